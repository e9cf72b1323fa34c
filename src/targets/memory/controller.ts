// What the memory gauge asks of a cgroup's memory controller, whichever its version.
import type { CgroupCharge } from '../../model/charge.js';

/** A cgroup whose use is this close to a limit may meet it at any moment. */
export const NEAR_LIMIT_SHARE = 0.9;

export interface Reading {
  /** The text of memory.stat. */
  readonly stat: string;
  /** The directories of the cgroups below, if they are part of the target. */
  readonly descendants: readonly string[];
  /** It is this cgroup's turn for the reads that can wait. */
  readonly hasTurn: boolean;
}

/** Reclaim that ran between two readings. */
export interface Reclaim {
  /** What showed it. */
  readonly sign: string;
  /** It was allowed to move anonymous and shared memory to swap. */
  readonly maySwap: boolean;
  /** It is known not to have aged the active lists. */
  readonly sparedActiveLists?: boolean;
}

export interface MemoryController {
  /** Since the last call. The first call only takes the baseline. */
  reclaim(reading: Reading): Reclaim | undefined;
  /** Whether the last call's counters rule out that reclaim is running now. */
  isKnownQuiet(reading: Reading): boolean;
  /** Whether the reclaim that is to be expected could swap. */
  maySwap(reading: Reading): boolean;
  charge(reading: Reading): CgroupCharge | undefined;
}

/** Tells by how much counters have risen, where the set of counters changes. */
export class Counters {
  private last = new Map<string, number>();

  get areAllZero(): boolean {
    return [...this.last.values()].every((value) => value === 0);
  }

  /** The rise of each that has changed. One that is new counts from `start`, or from now. */
  update(values: Map<string, number>, start?: number): Map<string, number> {
    const rises = new Map<string, number>();
    for (const [name, value] of values) {
      const before = this.last.get(name) ?? start ?? value;
      // A counter that fell was reset, and has counted from 0 since.
      const rise = value < before ? value : value - before;
      if (rise > 0) rises.set(name, rise);
    }
    this.last = values;
    return rises;
  }
}
