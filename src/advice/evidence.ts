import type { Breakdown } from '../model/breakdown.js';
import type { Heap } from '../model/heap.js';
import type { ContainerSpec, QosClass } from '../model/pod.js';
import type { Need } from './need.js';
import type { Reuse } from './what-if.js';

const MOST_VALUES = 1024;

/** Values over time, in bounded memory: when there are too many, neighbours give way to the higher. */
export class Series {
  #values: number[] = [];
  #stride = 1;
  #count = 0;

  add(value: number): void {
    const at = Math.floor(this.#count++ / this.#stride);
    if (at === MOST_VALUES) {
      const values = this.#values;
      this.#values = values.flatMap((one, i) => (i % 2 ? [] : Math.max(one, values[i + 1])));
      this.#stride *= 2;
      this.#values.push(value);
    } else {
      this.#values[at] = Math.max(this.#values.at(at) ?? value, value);
    }
  }

  /** Evenly spaced, in the order in which they came. */
  get values(): readonly number[] {
    return this.#values;
  }

  /** The least value that this share of them does not exceed. */
  percentile(share: number): number {
    const sorted = this.#values.toSorted((a, b) => a - b);
    return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)];
  }
}

/**
 * How a container fared at its limit. "killed": by the OOM killer. "starved": it kept reading back
 * what was evicted. "fitted": it did not. "full": whether it did is unknown.
 */
export type Fate = 'killed' | 'starved' | 'full' | 'fitted';

/** What is set today. */
export interface Current extends Partial<ContainerSpec> {
  requestBytes?: number;
  limitBytes?: number;
  replicas?: number;
  qosClass?: QosClass;
}

/** What only a history can tell. */
export interface HistoryFacts {
  /** How far back it was asked for. */
  readonly seconds: number;
  /** The lowest limit among the replicas of today. In a rollout they differ. */
  readonly lowestLimitBytes?: number;
  /** Since it was last killed, starved or held at a limit. */
  readonly calmSeconds: number;
  readonly absentSeconds: number;
  /** For a job. `isEndSeen` if any run's last peak was exported, or any was too long for its end to be most of it. */
  readonly runs?: { readonly count: number; readonly isEndSeen: boolean };
  isPartial?: boolean;
}

/** A pod's limit is the sum of its containers', so the largest alone makes room for its leftover. */
export function giveLeftoverToLargest(containers: readonly Evidence[]): void {
  const bytes = Math.max(...containers.map(({ leftoverBytes }) => leftoverBytes));
  const rank = ({ current, worst, whyNoPatch }: Evidence): number =>
    (worst?.floorBytes ?? 0) / (current.list === 'containers' && !whyNoPatch ? 1 : Infinity);
  const largest = containers.reduce((a, b) => (rank(b) > rank(a) ? b : a));
  for (const each of containers) each.leftoverBytes = each === largest ? bytes : 0;
}

/** All that is known of one workload. The live measurement and the history both fill it in. */
export class Evidence {
  readonly floors = new Series();
  inUse = new Series();
  caution = new Series();
  /** Where `inUse` holds the figures themselves, this holds the upper ends of their intervals. */
  highInUse?: Series;
  /** The need with the highest floor. */
  worst?: Need;
  /** The highest limit under which each fate was met; Infinity for no limit. */
  readonly fates: Partial<Record<Fate, number>> = {};
  watchedSeconds = 0;
  cacheWindowSeconds?: number;
  hasPeaks = false;
  reuse?: Reuse;
  heap?: Heap;
  breakdown?: Breakdown;
  /** In bytes a second, if its floor is still rising. */
  growth?: number;
  /** tmpfs that its pod holds for no running container. One container of the pod answers for it. */
  leftoverBytes = 0;
  current: Current = {};
  history?: HistoryFacts;
  /** Why nothing was measured, or not to the end. */
  fault?: string;
  /** Kills that were counted, but not when or in which container. */
  unplacedKill?: 'earlier' | 'in its pod';
  wasRestarted = false;
  /** Of its floor before it was watched, at most. */
  earlierPeakBytes = 0;
  /** Files that it read by system call, where the hooks could not show whose cache they are in. */
  unseenReadBytes = 0;
  /** Why no patch can be written, whatever the advice. */
  whyNoPatch?: string;
  /** As of the latest figures, whether or not advice may count on it. */
  hasSwap = false;
  readonly notes: string[] = [];

  constructor(public labels: Readonly<Record<string, string | undefined>>) {}

  /** Takes the needs of all replicas at one time, and keeps the worst. */
  add(needs: readonly Need[]): void {
    this.addFloor(needs);
    this.addInUse(needs);
  }

  addFloor(needs: readonly Need[]): void {
    const worst = needs.reduce((a, b) => (b.floorBytes > a.floorBytes ? b : a));
    if (worst.floorBytes >= (this.worst?.floorBytes ?? 0)) this.worst = worst;
    this.floors.add(worst.floorBytes);
  }

  addInUse(needs: readonly Need[]): void {
    const worst = needs.reduce((a, b) => (b.inUseBytes > a.inUseBytes ? b : a));
    this.inUse.add(worst.inUseBytes);
    this.caution.add(worst.cautionBytes);
  }

  /** Without a limit, the shortage was the pod's or the node's. */
  met(fate: Fate, limitBytes = Infinity): void {
    if (fate === 'fitted' && limitBytes === Infinity) return;
    this.fates[fate] = Math.max(this.fates[fate] ?? 0, limitBytes);
  }
}
