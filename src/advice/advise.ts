// advice/ owns the step from figures to a request and a limit. It changes nothing anywhere.
// What always holds: a limit is never below the highest floor seen; what was not observed counts as
// in use; and advice is firm only if it has passed all of checks.ts. The rules are pure, and live.ts
// and history/ bring them the same Evidence.
import { formatDuration } from '../model/units.js';
import { findingsOn, isSameLimit } from './checks.js';
import type { Current, Evidence } from './evidence.js';
import type { Need } from './need.js';
import { describeOutlook, whatIf, type Outlook } from './what-if.js';
import { inMib, MIB, roundUp } from './words.js';

export const DEFAULT_MARGIN = 0.15;
/** Too little cache slows a container but does not kill it, so its rarest heights are left out. */
const USUAL_SHARE = 0.95;
/** A container runtime needs about this much to start a process. */
const LEAST_BYTES = 16 * MIB;
const WHAT_IF_STEPS = 8;

/** What is unknown is null. Every size is for one replica. */
export interface Advice {
  readonly labels: Evidence['labels'];
  readonly requestBytes: number | null;
  readonly limitBytes: number | null;
  /** The workload may need more than this. */
  readonly isLowerBound: boolean;
  readonly floorBytes: number | null;
  readonly inUseBytes: number | null;
  /** The part of `inUseBytes` that counts only because its use could not be seen. */
  readonly cautionBytes: number | null;
  readonly growthBytesPerSecond: number | null;
  readonly currentRequestBytes: number | null;
  readonly currentLimitBytes: number | null;
  /** Today's request less the advised one. Below zero, it needs more. */
  readonly savingBytes: number | null;
  readonly replicas: number | null;
  readonly containerList: NonNullable<Current['list']> | null;
  /** What stands in the way of a patch, whatever the figures. */
  readonly whyNoPatch: string | null;
  readonly reasons: readonly string[];
  readonly breakdown?: Evidence['breakdown'];
  readonly whatIf: {
    readonly oomBelowBytes: number;
    readonly swapWouldSaveBytes: number | null;
    readonly limits: readonly Outlook[];
  } | null;
}

export function advise(evidence: Evidence, margin = DEFAULT_MARGIN, keepsQos = true): Advice {
  const { worst, current, leftoverBytes } = evidence;
  const withMargin = (bytes: number): number =>
    Math.max(roundUp(bytes * (1 + margin)), LEAST_BYTES);
  const floorBytes = (worst?.floorBytes ?? 0) + leftoverBytes;
  // The widest intervals are the first ones, which rest on few samples.
  const inUseBytes = Math.max(
    evidence.inUse.percentile(USUAL_SHARE) ?? 0,
    evidence.highInUse?.percentile(0.5) ?? 0,
  );
  const draft = {
    floorBytes,
    inUseBytes,
    limitBytes: withMargin(floorBytes + inUseBytes),
    withMargin,
  };
  const findings = findingsOn(evidence, draft);
  const reasonsOf = (isDoubt: boolean): string[] =>
    findings
      .filter(({ verdict }) => isDoubt === (verdict !== undefined))
      .map(({ reason }) => reason);
  const unknown: Advice = {
    labels: evidence.labels,
    requestBytes: null,
    limitBytes: null,
    isLowerBound: false,
    floorBytes: null,
    inUseBytes: null,
    cautionBytes: null,
    growthBytesPerSecond: evidence.growth ?? null,
    currentRequestBytes: current.requestBytes ?? null,
    currentLimitBytes: current.limitBytes ?? null,
    savingBytes: null,
    replicas: current.replicas ?? null,
    containerList: current.list ?? null,
    whyNoPatch:
      evidence.whyNoPatch ??
      whySwapForbids(evidence) ??
      (keepsQos ? whyQosForbids(current) : undefined) ??
      null,
    reasons: [...reasonsOf(true), ...evidence.notes],
    breakdown: evidence.breakdown,
    whatIf: null,
  };
  if (worst === undefined || findings.some(({ verdict }) => verdict === 'unknown')) return unknown;

  const isLowerBound = findings.some(({ verdict }) => verdict === 'lowerBound');
  const cautionBytes = Math.min(evidence.caution.percentile(USUAL_SHARE), inUseBytes);
  const reasons = [
    describeFloor(worst, evidence),
    describeInUse(evidence, inUseBytes, cautionBytes),
    `The limit is the two together, plus a margin of ${Number((margin * 100).toFixed(2))}%. The request is the same with the floor that held for ${USUAL_SHARE * 100}% of the time.`,
  ];
  let limitBytes = draft.limitBytes;
  // Unobserved cache fills any limit, and must not raise it by the margin time after time.
  const { fitted } = evidence.fates;
  if (!isLowerBound && fitted !== undefined && isSameLimit(fitted, current.limitBytes ?? 0)) {
    limitBytes = Math.min(limitBytes, Math.max(roundUp(fitted), withMargin(floorBytes)));
    if (limitBytes < draft.limitBytes)
      reasons.push(
        `It filled its limit of ${inMib(fitted)} and read next to nothing back, so its cache needs no margin.`,
      );
  }
  limitBytes = Math.max(limitBytes, ...findings.map(({ leastLimitBytes = 0 }) => leastLimitBytes));
  const usualFloorBytes = evidence.floors.percentile(USUAL_SHARE) + leftoverBytes;
  const usualBytes = Math.min(withMargin(usualFloorBytes + inUseBytes), limitBytes);
  const requestBytes = keepsQos ? inSameQosClass(current, usualBytes, limitBytes) : usualBytes;
  if (requestBytes !== usualBytes)
    reasons.push(
      `The request is set so that the pod keeps its QoS class. With --qos change it would be ${inMib(usualBytes)}.`,
    );
  const isSavingKnown = current.requestBytes !== undefined && !isLowerBound;
  return {
    ...unknown,
    requestBytes,
    limitBytes,
    isLowerBound,
    floorBytes: Math.round(floorBytes),
    inUseBytes: Math.round(inUseBytes),
    cautionBytes: Math.round(cautionBytes),
    savingBytes: isSavingKnown ? current.requestBytes! - requestBytes : null,
    reasons: [...reasonsOf(true), ...reasons, ...reasonsOf(false), ...evidence.notes],
    whatIf: outlooksOf(evidence, { ...worst, floorBytes }, limitBytes),
  };
}

function whyQosForbids({ qosClass }: Current): string | undefined {
  return qosClass === 'BestEffort'
    ? 'any request would make its BestEffort pod Burstable. Allow that with --qos change.'
    : undefined;
}

/** A pod is Guaranteed if each of its requests equals its limit, for CPU and for memory. */
function inSameQosClass(current: Current, requestBytes: number, limitBytes: number): number {
  const isFixed = current.requestBytes !== undefined && current.requestBytes === current.limitBytes;
  if (current.qosClass === 'Guaranteed' || (current.qosClass === undefined && isFixed))
    return limitBytes;
  return current.hasFixedCpu && !isFixed ? Math.min(requestBytes, limitBytes - MIB) : requestBytes;
}

function describeFloor(need: Need, { hasPeaks, leftoverBytes }: Evidence): string {
  const { floorBytes, unswappableBytes, lockedFileBytes, kernelBytes, isSummed } = need;
  const parts = [
    `${inMib(unswappableBytes)} of ${isSummed ? 'anonymous, shared, locked and kernel memory' : 'anonymous and shared memory that has no swap'}`,
    lockedFileBytes > 0 && `up to ${inMib(lockedFileBytes)} of locked files`,
    kernelBytes !== undefined && `${inMib(kernelBytes)} of the kernel's`,
    leftoverBytes > 0 &&
      `${inMib(leftoverBytes)} of tmpfs that an init container or an earlier run left in its pod`,
  ];
  return [
    `The floor, which cannot be reclaimed, peaked at ${inMib(floorBytes + leftoverBytes)}: ${parts.filter(Boolean).join(', ')}.`,
    kernelBytes === undefined &&
      !isSummed &&
      "The kernel's memory is unknown, and left to the margin.",
    !hasPeaks && 'No peaks were reported, so a burst between two readings is missed.',
  ]
    .filter(Boolean)
    .join(' ');
}

function describeInUse(
  { worst, inUse, cacheWindowSeconds }: Evidence,
  usualBytes: number,
  cautionBytes: number,
): string {
  const what = worst?.swappableBytes ? 'page cache and swappable memory' : 'page cache';
  const parts = [
    cacheWindowSeconds !== undefined &&
      `up to ${inMib(usualBytes - cautionBytes)} was measured in use within ${formatDuration(cacheWindowSeconds * 1000)}`,
    (cautionBytes > 0 || cacheWindowSeconds === undefined) &&
      `${inMib(cautionBytes)} is caution, as its use could not be seen`,
  ];
  const mostBytes = inUse.percentile(1);
  const rarely =
    mostBytes > 1.25 * usualBytes + MIB
      ? ` Its rare peak of ${inMib(mostBytes)} would be read from disk.`
      : '';
  return `Above it there is room for ${inMib(usualBytes)} of ${what}: ${parts.filter(Boolean).join(', and ')}.${rarely}`;
}

function outlooksOf(
  { reuse, fates }: Evidence,
  worst: Need,
  advisedBytes: number,
): Advice['whatIf'] {
  if (reuse === undefined) return null;
  // A kill shows that the floor reached that limit, though no reading may have caught it.
  const killedBytes = Number.isFinite(fates.killed) ? fates.killed! : 0;
  const curve = whatIf({ ...worst, floorBytes: Math.max(worst.floorBytes, killedBytes) }, reuse);
  const { oomBelowBytes, ampleBytes, swapWouldSaveBytes } = curve;
  const steps = Array.from({ length: WHAT_IF_STEPS + 1 }, (_, step) =>
    roundUp(oomBelowBytes + ((ampleBytes - oomBelowBytes) * step) / WHAT_IF_STEPS),
  );
  const all = [...new Set([...steps, advisedBytes])]
    .sort((a, b) => a - b)
    .map((limit) => curve.at(limit));
  const isNews = (outlook: Outlook, i: number): boolean =>
    i === 0 || describeOutlook(outlook) !== describeOutlook(all[i - 1]);
  return {
    oomBelowBytes: Math.round(oomBelowBytes),
    swapWouldSaveBytes: swapWouldSaveBytes && Math.round(swapWouldSaveBytes),
    limits: all.filter((outlook, i) => isNews(outlook, i) || outlook.limitBytes === advisedBytes),
  };
}

/** The API server accepts such a resize, and the kubelet then never carries it out. */
function whySwapForbids({ hasSwap, labels: { kind, pod } }: Evidence): string | undefined {
  const isResized = kind === undefined ? pod !== undefined : kind === 'Pod';
  return hasSwap && isResized
    ? 'the kubelet does not change the request of a running container that has swap.'
    : undefined;
}
