import { formatDuration } from '../../model/units.js';
import { Evidence } from '../evidence.js';
import { fullnessOf, isFull, needOf, type Need } from '../need.js';
import type { Reuse } from '../what-if.js';
import type { Labels } from './prometheus.js';
import type { StepValues } from './stretch.js';

const HOUR = 3600;
/** Most load follows the day, so less than one cannot have shown the peak. */
const ENOUGH_SECONDS = 24 * HOUR;
const LEAST_SECONDS = 3 * HOUR;
/** A job shows its peak in each run, however short. */
const ENOUGH_RUNS = 3;

/** One container of one pod, across its restarts. */
export interface Replica {
  /** The ends of the first and last steps in which it was measured. */
  firstSeen: number;
  lastSeen: number;
  requestBytes?: number;
  specLimitBytes?: number;
  ownLimitBytes?: number;
  restarts?: number;
  hadEndedByOom?: boolean;
  /** Set if it runs now. */
  reuse?: Reuse;
}

export interface HistorySpan {
  /** The end of the last step in which anything was measured. */
  readonly latest: number;
  readonly seconds: number;
}

/** One container of a Deployment or the like, over all its replicas and rollouts. */
export class Workload {
  readonly evidence: Evidence;
  readonly replicas: Replica[] = [];
  isInit = false;

  constructor(labels: Labels) {
    this.evidence = new Evidence(labels);
  }

  /** Takes one step, which ends at `end`, of all replicas. */
  add(
    readings: readonly (readonly [Replica, StepValues])[],
    end: number,
    step: number,
    isFirstStep: boolean,
  ): void {
    const { evidence } = this;
    const needs: Need[] = [];
    for (const [replica, values] of readings) {
      // The cgroup's limit is the one in force: the spec may hold a resize that is not applied yet.
      const limitBytes = values.limitBytes ?? values.specLimitBytes;
      // Where kube-state-metrics knows it and gives no limit, that is the pod's or the node's.
      const isShared = values.restarts !== undefined && values.specLimitBytes === undefined;
      const ownLimitBytes = isShared ? undefined : limitBytes;
      if (values.oomKills || wasKilled(replica, values, isFirstStep))
        evidence.met('killed', ownLimitBytes);
      const { anonBytes, fileBytes = 0 } = values;
      if (anonBytes === undefined) continue;
      const figures = { ...values, anonBytes, fileBytes, limitBytes };
      needs.push(needOf(figures));
      if (isFull(figures) || values.backingOff) {
        const fate = fullnessOf(figures, values.refaultedBytesPerSecond);
        evidence.met(fate, isFull(figures) ? ownLimitBytes : undefined);
      }
      evidence.hasPeaks ||= (values.anonPeakBytes ?? values.residentPeakBytes) !== undefined;
      replica.firstSeen = Math.min(replica.firstSeen, end);
      replica.lastSeen = end;
      replica.ownLimitBytes = ownLimitBytes;
    }
    if (needs.length === 0) return;
    evidence.add(needs);
    evidence.watchedSeconds += step;
  }

  conclude({ latest, seconds }: HistorySpan): Evidence {
    const { evidence, replicas } = this;
    const newest = replicas.reduce((a, b) =>
      (b.lastSeen - a.lastSeen || b.firstSeen - a.firstSeen) > 0 ? b : a,
    );
    const running = replicas.flatMap(({ reuse }) => reuse ?? []);
    const { requestBytes, specLimitBytes, ownLimitBytes } = newest;
    evidence.current = {
      requestBytes,
      limitBytes: specLimitBytes ?? ownLimitBytes,
      replicas: running.length || replicas.filter(({ lastSeen }) => lastSeen === latest).length,
    };
    const used = ({ fileBytes, windows }: Reuse): number =>
      fileBytes - (windows.at(-1)?.coldFileBytes ?? 0);
    evidence.reuse = running.toSorted((a, b) => used(b) - used(a)).at(0);

    const isJob = ['Job', 'CronJob'].includes(evidence.labels.kind ?? '');
    const watched = `at most ${formatSpan(evidence.watchedSeconds)}`;
    if (!(isJob && replicas.length >= ENOUGH_RUNS)) {
      if (evidence.watchedSeconds < Math.min(LEAST_SECONDS, seconds / 2)) {
        evidence.whyUnknown = `Too little history: it was watched for ${watched}. Ask again after a day.`;
      } else if (evidence.watchedSeconds < Math.min(ENOUGH_SECONDS, 0.9 * seconds)) {
        evidence.whyLowerBound.push(
          `Too little history (${watched}) to have seen a daily peak, so this is a lower bound.`,
        );
      }
    }
    const pods = replicas.length === 1 ? '1 replica' : `the worst of ${replicas.length} replicas`;
    evidence.notes.push(
      `This rests on ${pods}, watched for ${watched} of the last ${formatSpan(seconds)}.`,
    );

    const absentSeconds = latest - newest.lastSeen;
    if (absentSeconds > ENOUGH_SECONDS && evidence.labels.kind !== 'CronJob') {
      evidence.notes.push(
        `It has not been seen for ${formatSpan(absentSeconds)}, so it may be gone.`,
      );
    } else {
      evidence.containerList = this.isInit ? 'initContainers' : 'containers';
    }
    return evidence;
  }
}

/** The reason of the last ending stays for as long as the pod, so only a new ending counts. */
function wasKilled(
  replica: Replica,
  { endedByOom, restarts }: StepValues,
  isFirstStep: boolean,
): boolean {
  if (endedByOom === undefined && restarts === undefined) return false;
  const isOld = isFirstStep
    ? restarts !== undefined
    : replica.hadEndedByOom && restarts === replica.restarts;
  replica.hadEndedByOom = endedByOom !== undefined;
  replica.restarts = restarts;
  return endedByOom !== undefined && !isOld;
}

function formatSpan(seconds: number): string {
  const days = seconds / (24 * HOUR);
  return days >= 2 ? `${Number(days.toFixed(1))}d` : formatDuration(seconds * 1000);
}
