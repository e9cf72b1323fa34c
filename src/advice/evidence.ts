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
export type HeapRuntime = 'JVM' | 'Go';

/** All that is known of one workload. The live measurement and the history both fill it in. */
export class Evidence {
  readonly floors = new Series();
  inUse = new Series();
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
  runtime?: HeapRuntime;
  current: { requestBytes?: number; limitBytes?: number; replicas?: number } = {};
  /** Why no figure can be given, or only a lower bound. */
  whyUnknown?: string;
  readonly whyLowerBound: string[] = [];
  readonly notes: string[] = [];
  /** Where its resources are written in a pod's spec, if it is still there to be changed. */
  containerList?: 'containers' | 'initContainers';

  constructor(public labels: Readonly<Record<string, string | undefined>>) {}

  /** Takes the needs of all replicas at one time, and keeps the worst. */
  add(needs: readonly Need[]): void {
    const worst = needs.reduce((a, b) => (b.floorBytes > a.floorBytes ? b : a));
    if (worst.floorBytes >= (this.worst?.floorBytes ?? 0)) this.worst = worst;
    this.floors.add(worst.floorBytes);
    this.inUse.add(needs.reduce((most, { inUseBytes }) => Math.max(most, inUseBytes), 0));
  }

  /** Without a limit, the shortage was the pod's or the node's. */
  met(fate: Fate, limitBytes = Infinity): void {
    if (fate === 'fitted' && limitBytes === Infinity) return;
    this.fates[fate] = Math.max(this.fates[fate] ?? 0, limitBytes);
  }
}
