import type { Survey } from '../address-space.js';
import type { TurnSize } from '../budget/turn-size.js';

/** A short budget stretches the period and shrinks the panel alike, up to this period. */
export const STRETCHED_PERIOD_MS = 60_000;

/** How large a panel is, and which of its slices a turn clears. */
export interface Pace {
  /** The last turn came later than it was wanted. */
  readonly isStarved: boolean;
  /** Follows the size of the space, so that the work stays the same however much it holds. */
  fit(survey: Survey, size: TurnSize): void;
  clear(survey: Survey, size: TurnSize, nowMs: number): void;
  /** When it next wants to clear; -Infinity for at once. */
  nextClearMs(): number;
  /** The period that it can be counted on to keep, before one has been measured. */
  expectedPeriodMs(size: TurnSize): number;
  /** Whether a turn is worth an estimate of its own, if the next read is at `readMs`. */
  wantsEstimate(nowMs: number, readMs: number): boolean;
}
