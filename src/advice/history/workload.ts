import type { Reading } from '../../model/slopes.js';
import { Evidence, type Current } from '../evidence.js';
import { growthOf } from '../growth.js';
import { fullnessOf, isFull, keepsSwap, needOf, type Figures, type Need } from '../need.js';
import type { Reuse } from '../what-if.js';
import { DAY, formatSpan } from '../words.js';
import type { Labels } from './prometheus.js';
import type { Replica } from './replica.js';
import type { StepValues } from './stretch.js';

export interface HistorySpan {
  /** The end of the last step in which anything was measured. */
  readonly latest: number;
  readonly end: number;
  readonly seconds: number;
}

const newestOf = (replicas: readonly Replica[]): Replica =>
  replicas.reduce((a, b) => ((b.lastSeen - a.lastSeen || b.firstSeen - a.firstSeen) > 0 ? b : a));

/** One container of a Deployment or the like, over all its replicas and rollouts. */
export class Workload {
  readonly evidence: Evidence;
  readonly replicas: Replica[] = [];
  readonly isJob: boolean;

  private readonly floors: Reading[] = [];
  /** The worst of each step in which no replica had a window, as after the agent's restart. */
  private readonly blindNeeds: Need[] = [];
  private calmSeconds = 0;

  constructor(labels: Labels) {
    this.evidence = new Evidence(labels);
    this.isJob = ['Job', 'CronJob'].includes(labels.kind ?? '');
  }

  /** Takes one step, which ends at `end`, of all replicas. */
  add(
    readings: readonly (readonly [Replica, StepValues])[],
    end: number,
    step: number,
    isFirstStep: boolean,
  ): void {
    const { evidence } = this;
    const [needs, seen]: Need[][] = [[], []];
    let wasShort = false;
    for (const [replica, values] of readings) {
      // The cgroup's limit is the one in force: the spec may hold a resize that is not applied yet.
      const limitBytes = values.limitBytes ?? values.specLimitBytes;
      // Where kube-state-metrics knows it and gives no limit, that is the pod's or the node's.
      const isShared = values.restarts !== undefined && values.specLimitBytes === undefined;
      const ownLimitBytes = isShared ? undefined : limitBytes;
      const wasKilled = replica.takeEndings(values, isFirstStep).wasKilled || values.oomKills;
      if (wasKilled) {
        // If the agent counted no kill, it may have watched an earlier pod of this name.
        const isOfLaterPod = !values.oomKills && values.specLimitBytes! < limitBytes!;
        const killedAtBytes = isOfLaterPod ? values.specLimitBytes : ownLimitBytes;
        evidence.met('killed', killedAtBytes ?? (isShared ? undefined : replica.ownLimitBytes));
        wasShort = replica.pod.placedKill = true;
      }
      const { anonBytes, fileBytes = 0 } = values;
      if (anonBytes === undefined && values.restarts === undefined && !wasKilled) continue;
      replica.firstSeen = Math.min(replica.firstSeen, end);
      replica.pod.lastSeen = replica.lastSeen = end;
      if (limitBytes !== undefined || anonBytes !== undefined)
        replica.ownLimitBytes = ownLimitBytes;
      if (anonBytes === undefined) continue;

      const figures: Figures = {
        ...values,
        anonBytes,
        fileBytes,
        limitBytes,
        swapLimitBytes: keepsSwap(replica.labels) ? values.swapLimitBytes : 0,
        undercountsRefaults: values.undercountsRefaults !== undefined,
        // Reclaim takes a window away just when the cache is needed most.
        ...(values.backingOff && {
          fileInUseBytes: Math.max(values.fileInUseBytes ?? 0, fileBytes),
        }),
      };
      const need = needOf(figures);
      needs.push(need);
      if (figures.fileInUseBytes !== undefined) seen.push(need);
      if (isFull(figures) || values.backingOff) {
        const fate = fullnessOf(figures, values.refaultedBytesPerSecond);
        evidence.met(fate, isFull(figures) ? ownLimitBytes : undefined);
        wasShort ||= fate !== 'fitted';
      }
      evidence.hasPeaks ||=
        (values.floorBytes ?? values.anonPeakBytes ?? values.residentPeakBytes) !== undefined;
      evidence.hasSwap = Boolean(values.swapLimitBytes);
      replica.isMeasured = true;
      replica.addFloor(end, need.floorBytes);
    }
    if (wasShort) this.calmSeconds = 0;
    if (needs.length === 0) return;
    evidence.addFloor(needs);
    this.floors.push([end, evidence.floors.values.at(-1)!]);
    if (seen.length > 0) evidence.addInUse(seen);
    else this.blindNeeds.push(needs.reduce((a, b) => (b.inUseBytes > a.inUseBytes ? b : a)));
    evidence.watchedSeconds += step;
    if (!wasShort) this.calmSeconds += step;
  }

  get newest(): Replica {
    return newestOf(this.replicas);
  }

  conclude({ latest, end, seconds }: HistorySpan): Evidence {
    const { evidence, replicas, newest, isJob } = this;
    const measured = replicas.filter(({ isMeasured }) => isMeasured);
    const present = replicas.filter(({ lastSeen }) => lastSeen === newest.lastSeen);
    const running = replicas.flatMap(({ reuse }) => reuse ?? []);
    evidence.current = {
      ...specOf(newest),
      replicas: running.length || replicas.filter(({ lastSeen }) => lastSeen >= latest).length,
    };
    const used = ({ fileBytes, windows }: Reuse): number =>
      fileBytes - (windows.at(-1)?.coldFileBytes ?? 0);
    evidence.reuse = running.toSorted((a, b) => used(b) - used(a)).at(0);
    if (this.blindNeeds.length > this.floors.length / 2)
      for (const need of this.blindNeeds) evidence.addInUse([need]);
    evidence.heap = measured.length > 0 ? newestOf(measured).heap : undefined;
    evidence.leftoverBytes = replicas.reduce(
      (most, { pod }) => Math.max(most, pod.leftoverBytes ?? 0),
      0,
    );
    if (replicas.some(({ pod }) => pod.countedKill && !pod.placedKill))
      evidence.unplacedKill = 'in its pod';
    if (!isJob) evidence.growth = this.growth(measured);
    evidence.history = {
      seconds,
      lowestLimitBytes: present.reduce(
        (least, { limitBytes = Infinity }) => Math.min(least, limitBytes),
        Infinity,
      ),
      calmSeconds: this.calmSeconds,
      absentSeconds: end - (this.floors.at(-1)?.[0] ?? end),
      runs: isJob
        ? { count: measured.length, isEndSeen: measured.some(({ isEndSeen }) => isEndSeen) }
        : undefined,
    };
    if (end - newest.lastSeen > DAY && evidence.labels.kind !== 'CronJob')
      evidence.whyNoPatch = 'it has not been seen lately.';
    const pods = measured.length === 1 ? '1 replica' : `the worst of ${measured.length} replicas`;
    evidence.notes.push(
      `This rests on ${pods}, watched for at most ${formatSpan(evidence.watchedSeconds)} of the last ${formatSpan(seconds)}.`,
    );
    return evidence;
  }

  /** A restart hides a leak from the worst floor, and many short lives hide one from each replica. */
  private growth(measured: readonly Replica[]): number | undefined {
    const spanOf = (run: readonly Reading[]): number =>
      (run.at(-1)?.[0] ?? 0) - (run.at(0)?.[0] ?? 0);
    const newestLasting = (wantedSeconds: number): Reading[] => {
      const seconds = Math.min(wantedSeconds, this.evidence.watchedSeconds * 0.45);
      const runs = measured
        .map((replica) => replica.floors(seconds))
        .filter((run) => spanOf(run) >= seconds);
      return runs.sort((a, b) => b.at(-1)![0] - a.at(-1)![0] || b.length - a.length).at(0) ?? [];
    };
    // In a shorter run, a slow leak is lost in the daily cycle.
    const runs = [3 * DAY, 1.5 * DAY, 0.9 * DAY].map(newestLasting);
    return [...runs, this.floors].reduce<number | undefined>(
      (rate, run) => rate ?? growthOf(run),
      undefined,
    );
  }
}

function specOf(replica: Replica): Current {
  const { requestBytes, limitBytes, cpuRequest, cpuLimit, isInit, restarts, pod } = replica;
  const isBestEffort = restarts !== undefined && !pod.hasResources;
  return {
    requestBytes,
    limitBytes,
    list: isInit ? 'initContainers' : 'containers',
    hasFixedCpu: cpuLimit !== undefined && cpuLimit === cpuRequest,
    qosClass: pod.qosClass ?? (isBestEffort ? 'BestEffort' : undefined),
  };
}
