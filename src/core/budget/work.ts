/** Turns are rounded to the monitor's ticks, so an interval counts as over at this share of it. */
export const NEARLY = 0.96;
/** A tick may fall this much early. */
export const TICK_SLACK_MS = 50;

/** One view of one target, as the scheduler sees it. */
export interface Work {
  /** When it next wants a turn. The budget may make it wait. */
  readonly dueMs: number;
  /** When it must read bits, lest clears that are already paid for go to waste. */
  readonly deadlineMs: number;
  /** The oldest clear that one of its samples still waits on, by its serial in the log. */
  readonly oldestSerial: number;
  /** It is getting less than it wants. */
  readonly starved: boolean;

  takeTurn(nowMs: number): void;
  /** Does only what cannot wait for the budget: as a rule, reads. */
  meetDeadline(nowMs: number): void;
  /** A sweep is coming: logs the set bits of its outstanding samples. */
  saveSamples(): void;
  /** An action threw: drops the samples that it may have cleared without recording. */
  abandon(): void;
}
