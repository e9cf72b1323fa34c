import type { Heap } from '../../model/heap.js';
import type { QosClass } from '../../model/pod.js';
import type { Reading } from '../../model/slopes.js';
import type { Reuse } from '../what-if.js';
import type { Labels } from './prometheus.js';
import type { StepValues } from './stretch.js';

/** What is known of a pod, beside its containers. */
export interface PodFacts {
  qosClass?: QosClass;
  leftoverBytes?: number;
  /** By the pod's own counter, and by one of its containers'. */
  countedKill?: boolean;
  placedKill?: boolean;
  /** One of its containers has a request or a limit. */
  hasResources?: boolean;
  /** The end of the last step in which any of its containers was there. */
  lastSeen: number;
}

/** One container of one pod, across its restarts. */
export class Replica {
  /** The ends of the first and last steps in which it was there. */
  firstSeen = Infinity;
  lastSeen = 0;
  isMeasured = false;
  requestBytes?: number;
  specLimitBytes?: number;
  ownLimitBytes?: number;
  cpuRequest?: number;
  cpuLimit?: number;
  isInit = false;
  isEndSeen = false;
  heap?: Heap;
  restarts?: number;
  /** Set if it runs now. */
  reuse?: Reuse;
  /** Its floors since its last restart, as times and bytes in turn. */
  private run: number[] = [];
  private longestRun: number[] = [];
  private hadEndedByOom = false;

  constructor(
    readonly labels: Labels,
    readonly pod: PodFacts,
  ) {}

  get limitBytes(): number | undefined {
    return this.specLimitBytes ?? this.ownLimitBytes;
  }

  /** The present run if it is long enough to judge by, and otherwise the longest. */
  floors(enoughSeconds: number): Reading[] {
    const isEnough = (this.run.at(-2) ?? 0) - (this.run.at(0) ?? 0) >= enoughSeconds;
    const run = isEnough ? this.run : this.longestRun;
    return Array.from({ length: run.length / 2 }, (_, i) => [run[2 * i], run[2 * i + 1]]);
  }

  addFloor(end: number, bytes: number): void {
    this.run.push(end, bytes);
    if (this.run.length >= this.longestRun.length) this.longestRun = this.run;
  }

  /** The reason of the last ending stays for as long as the pod, so only a new ending counts. */
  takeEndings({ endedByOom, restarts }: StepValues, isFirstStep: boolean): { wasKilled: boolean } {
    if (endedByOom === undefined && restarts === undefined) return { wasKilled: false };
    const isOld = isFirstStep
      ? restarts !== undefined
      : this.hadEndedByOom && restarts === this.restarts;
    if (restarts !== this.restarts) this.run = [];
    this.hadEndedByOom = endedByOom !== undefined;
    this.restarts = restarts;
    return { wasKilled: this.hadEndedByOom && !isOld };
  }
}
