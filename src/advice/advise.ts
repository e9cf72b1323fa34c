// advice/ owns the step from figures to a request and a limit. It changes nothing anywhere.
// What always holds: a limit is never below the highest floor seen; what was not observed counts as
// in use; and evidence that falls short gives null or a lower bound, with the reason. The rules are
// pure, and live.ts and history/ bring them the same Evidence.
import { formatBytes, formatDuration } from '../model/units.js';
import type { Evidence, Fate, HeapRuntime } from './evidence.js';
import type { Need } from './need.js';
import { whatIf, type Outlook } from './what-if.js';

export const DEFAULT_MARGIN = 0.15;
/** Too little cache slows a container but does not kill it, so its rarest heights are left out. */
const USUAL_SHARE = 0.95;
const MIB = 2 ** 20;
/** A container runtime needs about this much to start a process. */
const LEAST_BYTES = 16 * MIB;
const WHAT_IF_STEPS = 8;

const HEAP_WARNINGS: Readonly<Record<HeapRuntime, string>> = {
  JVM: 'Warning: it runs a JVM, which sizes its heap from the limit unless -Xmx is set. Fix the heap at its present size before you change the limit.',
  Go: 'Warning: it is a Go program, whose heap follows GOMEMLIMIT. If that is derived from the limit, a lower limit means more garbage collection.',
};

/** What is unknown is null. Every size is for one replica. */
export interface Advice {
  readonly labels: Evidence['labels'];
  readonly requestBytes: number | null;
  readonly limitBytes: number | null;
  /** The workload may need more than this. */
  readonly isLowerBound: boolean;
  readonly floorBytes: number | null;
  readonly inUseBytes: number | null;
  readonly currentRequestBytes: number | null;
  readonly currentLimitBytes: number | null;
  /** Today's request less the advised one. Below zero, it needs more. */
  readonly savingBytes: number | null;
  readonly replicas: number | null;
  readonly containerList: NonNullable<Evidence['containerList']> | null;
  readonly reasons: readonly string[];
  readonly whatIf: {
    readonly oomBelowBytes: number;
    readonly swapWouldSaveBytes: number | null;
    readonly limits: readonly Outlook[];
  } | null;
}

const roundUp = (bytes: number): number => Math.ceil(bytes / MIB) * MIB;

export function advise(evidence: Evidence, margin = DEFAULT_MARGIN): Advice {
  const { worst, current, whyUnknown, runtime } = evidence;
  const remarks = [...evidence.notes, ...(runtime ? [HEAP_WARNINGS[runtime]] : [])];
  const shortage = shortageOf(evidence);
  const unknown: Advice = {
    labels: evidence.labels,
    requestBytes: null,
    limitBytes: null,
    isLowerBound: false,
    floorBytes: null,
    inUseBytes: null,
    currentRequestBytes: current.requestBytes ?? null,
    currentLimitBytes: current.limitBytes ?? null,
    savingBytes: null,
    replicas: current.replicas ?? null,
    containerList: evidence.containerList ?? null,
    reasons: [whyUnknown ?? 'Nothing was measured of it.', ...shortage.reasons, ...remarks],
    whatIf: null,
  };
  if (worst === undefined || whyUnknown !== undefined) return unknown;

  const withMargin = (bytes: number): number =>
    Math.max(roundUp(bytes * (1 + margin)), LEAST_BYTES);
  // The widest intervals are the first ones, which rest on few samples.
  const inUseBytes = Math.max(
    evidence.inUse.percentile(USUAL_SHARE),
    evidence.highInUse?.percentile(0.5) ?? 0,
  );
  const isLowerBound = shortage.isCurrent || evidence.whyLowerBound.length > 0;
  const reasons = [
    describeFloor(worst, evidence.hasPeaks),
    describeInUse(evidence, inUseBytes),
    `The limit is the two together, plus a margin of ${Number((margin * 100).toFixed(2))}%. The request is the same with the floor that held for ${USUAL_SHARE * 100}% of the time.`,
  ];
  let limitBytes = Math.max(
    withMargin(Math.max(worst.floorBytes + inUseBytes, shortage.tooLittleBytes)),
    roundUp(shortage.doubtfulBytes),
  );
  // Unobserved cache fills any limit, and must not raise it by the margin time after time.
  const { fitted } = evidence.fates;
  if (!shortage.isCurrent && fitted !== undefined && fitted === current.limitBytes) {
    const enoughBytes = Math.max(roundUp(fitted), withMargin(worst.floorBytes));
    if (enoughBytes < limitBytes) {
      limitBytes = enoughBytes;
      reasons.push(
        `It filled its limit of ${formatBytes(fitted)} and read next to nothing back, so its cache needs no margin.`,
      );
    }
  }
  const usualBytes = withMargin(evidence.floors.percentile(USUAL_SHARE) + inUseBytes);
  const requestBytes = Math.min(usualBytes, limitBytes);
  const isSavingKnown = current.requestBytes !== undefined && !isLowerBound;
  return {
    ...unknown,
    requestBytes,
    limitBytes,
    isLowerBound,
    floorBytes: Math.round(worst.floorBytes),
    inUseBytes: Math.round(inUseBytes),
    savingBytes: isSavingKnown ? current.requestBytes! - requestBytes : null,
    reasons: [...shortage.reasons, ...evidence.whyLowerBound, ...reasons, ...remarks],
    whatIf: outlooksOf(evidence, worst, limitBytes),
  };
}

const SHORTAGES: Readonly<Record<Exclude<Fate, 'fitted'>, string>> = {
  killed: 'was OOM-killed',
  starved: 'was held, and kept reading back what was evicted,',
  full: 'was held',
};

/** A container that met its limit never showed what it would have used, unless it has had more since. */
function shortageOf({ fates, current: { limitBytes: today = Infinity } }: Evidence): {
  isCurrent: boolean;
  tooLittleBytes: number;
  doubtfulBytes: number;
  reasons: string[];
} {
  const met = Object.entries(SHORTAGES).flatMap(([fate, what]) => {
    const limit = fates[fate as Fate];
    return limit === undefined ? [] : [{ what, limit }];
  });
  const finite = (limit = 0): number => (Number.isFinite(limit) ? limit : 0);
  return {
    isCurrent: met.some(({ limit }) => limit >= today),
    tooLittleBytes: Math.max(finite(fates.killed), finite(fates.starved)),
    doubtfulBytes: finite(fates.full),
    reasons: met.map(({ what, limit }) => {
      const where = Number.isFinite(limit)
        ? `at its limit of ${formatBytes(limit)}`
        : 'at a limit that is not its own';
      return limit >= today
        ? `It ${what} ${where}, so any figure is only a lower bound. Give it more room, then ask again.`
        : `It ${what} ${where} before that was raised, so the limit is kept above that.`;
    }),
  };
}

function describeFloor(need: Need, hasPeaks: boolean): string {
  const { floorBytes, unswappableBytes, lockedFileBytes, kernelBytes } = need;
  const parts = [
    `${formatBytes(unswappableBytes)} of anonymous and shared memory that has no swap`,
    lockedFileBytes > 0 && `up to ${formatBytes(lockedFileBytes)} of locked files`,
    kernelBytes !== undefined && `${formatBytes(kernelBytes)} of the kernel's`,
  ];
  return [
    `The floor, which cannot be reclaimed, peaked at ${formatBytes(floorBytes)}: ${parts.filter(Boolean).join(', ')}.`,
    kernelBytes === undefined && "The kernel's memory is unknown, and left to the margin.",
    !hasPeaks && 'No peaks were reported, so a burst between two readings is missed.',
  ]
    .filter(Boolean)
    .join(' ');
}

function describeInUse({ worst, inUse, cacheWindowSeconds }: Evidence, usualBytes: number): string {
  const what = worst?.swappableBytes ? 'page cache and swappable memory' : 'page cache';
  const how =
    cacheWindowSeconds === undefined
      ? 'none of it was observed, so all counts'
      : `accessed within ${formatDuration(cacheWindowSeconds * 1000)}, or unobserved`;
  const mostBytes = inUse.percentile(1);
  const rarely =
    mostBytes > 1.25 * usualBytes + MIB
      ? ` Its rare peak of ${formatBytes(mostBytes)} would be read from disk.`
      : '';
  return `Above it, ${formatBytes(usualBytes)} of ${what} is in use (${how}).${rarely}`;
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
  return {
    oomBelowBytes: Math.round(oomBelowBytes),
    swapWouldSaveBytes: swapWouldSaveBytes && Math.round(swapWouldSaveBytes),
    limits: [...new Set([...steps, advisedBytes])]
      .sort((a, b) => a - b)
      .map((limit) => curve.at(limit)),
  };
}
