import { Allowance } from './allowance.js';

/** The share of its time that a target may lose to being watched. The promise is 1%. */
const LOSS_SHARE = 0.008;
/** A clear holds up the target as long as it does the agent, and its TLB must then refill. */
const LOSS_PER_STALL = 1.6;
const BURST_MS = 8;
/** A batch that seems to have taken longer was waiting for a lock, not holding up the target. */
const LONGEST_BATCH_MS = 25;
/** While a target is being swept, the sweeps have this part of its allowance. */
const SWEEPS_PART = 0.5;

/** Paces all clears in one target by what they cost the target, however large the CPU budget. */
export class TargetAllowance {
  isSharedWithSweeps = false;

  private readonly pages: Allowance;

  /** A run that waits first has less time for its first clears, and may use what it saved. */
  constructor(
    private readonly nowMs: () => number,
    waitMs: number,
  ) {
    this.pages = new Allowance(LOSS_SHARE, BURST_MS + waitMs * LOSS_SHARE, nowMs());
  }

  /** When pages may next be cleared one by one. */
  get readyMs(): number {
    return this.pages.readyMs;
  }

  spendOnPages(stallMs: number, setBitsMs: number): void {
    const lossMs = Math.min(stallMs, LONGEST_BATCH_MS) * LOSS_PER_STALL + setBitsMs;
    if (lossMs === 0) return;
    this.pages.spend(this.isSharedWithSweeps ? lossMs / (1 - SWEEPS_PART) : lossMs, this.nowMs());
  }

  /** How long it takes to pay for a sweep. None of that is ever forgiven. */
  sweepSpacingMs(stallMs: number, setBitsMs: number): number {
    return (stallMs + setBitsMs) / (LOSS_SHARE * SWEEPS_PART);
  }
}
