// How often a sample is read, and how much of it a round clears. Pure.
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY } from '../budget/work.js';
import {
  CPU_PART,
  SHORTEST_PERIOD_MS,
  SWEEPS_PER_WINDOW,
  TOLERATED_PERIOD_MS,
} from '../rounds/sweep-pace.js';
import type { Sample } from './sample.js';
import type { Slice } from './slice.js';

const LONGEST_PERIOD_MS = 10_000;
/** The rest of the target's allowance is for its regions. */
const ALLOWANCE_PART = 0.9;

/**
 * Each slice is cleared once a period. Where the budget pays for several rounds in that time, the
 * slices take turns, so that every round finds some that were cleared just a window before.
 */
export class ClearPace {
  /** It divides the shortest window, unless that is very short. */
  readonly periodMs: number;
  /** A sample is too large if the allowance takes longer than this to pay for its clears. */
  readonly mostPaidMs: number;

  private rounds = 1;

  constructor(shortestWindowMs: number) {
    const periods = Math.ceil(shortestWindowMs / LONGEST_PERIOD_MS);
    this.periodMs = Math.max(shortestWindowMs / periods, SHORTEST_PERIOD_MS);
    this.mostPaidMs = Math.max(this.periodMs, TOLERATED_PERIOD_MS) * ALLOWANCE_PART;
  }

  get isStaggered(): boolean {
    return this.rounds > 1;
  }

  get spacingMs(): number {
    return this.periodMs / this.rounds;
  }

  /** `cpuMs` is what the last round has cost, without its clears. */
  fit({ slices, paidMs }: Sample, cpuMs: number, { cpuShare, isShort }: TurnSize): void {
    const affords = (rounds: number): boolean => {
      const spacingMs = this.periodMs / rounds;
      return (
        spacingMs >= SHORTEST_PERIOD_MS &&
        paidMs / Math.min(rounds, slices.length || 1) <= spacingMs * ALLOWANCE_PART &&
        cpuMs <= spacingMs * cpuShare * CPU_PART
      );
    };
    this.rounds = (isShort ? undefined : SWEEPS_PER_WINDOW.find(affords)) ?? 1;
  }

  toClear(slices: readonly Slice[], nowMs: number): readonly Slice[] {
    const share = Math.max(Math.floor(slices.length / this.rounds), 1);
    return slices
      .toSorted((a, b) => a.clearedMs - b.clearedMs)
      .filter(({ clearedMs }, i) => i < share || nowMs - clearedMs >= this.periodMs * NEARLY);
  }
}
