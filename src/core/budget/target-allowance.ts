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
/** A round of the panel leaves a debt of seconds. The regions go on meanwhile, on this part. */
const REGIONS_PART = 0.25;
const REGIONS_PART_IF_FIRST = 0.75;

/** Paces all clears in one target by what they cost the target, however large the CPU budget. */
export class TargetAllowance {
  isSharedWithSweeps = false;

  private readonly pages: Allowance;
  private readonly regions: Allowance;

  /** A run that waits first has less time for its first clears, and may use what it saved. */
  constructor(
    private readonly nowMs: () => number,
    waitMs: number,
    private readonly regionsGoFirst = (): boolean => false,
  ) {
    this.pages = new Allowance(LOSS_SHARE, BURST_MS + waitMs * LOSS_SHARE, nowMs());
    this.regions = new Allowance(LOSS_SHARE, BURST_MS, nowMs());
  }

  /** When pages may next be cleared one by one. */
  get readyMs(): number {
    return this.pages.readyMs;
  }

  get regionsReadyMs(): number {
    return Math.min(this.pages.readyMs, this.regions.readyMs);
  }

  /** Returns how long it takes to pay for that. */
  spendOnPages(stallMs: number, setBitsMs: number, isForRegions: boolean): number {
    const lossMs = Math.min(stallMs, LONGEST_BATCH_MS) * LOSS_PER_STALL + setBitsMs;
    if (lossMs === 0) return 0;
    const nowMs = this.nowMs();
    const chargedMs = lossMs / (this.isSharedWithSweeps ? 1 - SWEEPS_PART : 1);
    if (isForRegions && this.pages.readyMs > nowMs) {
      const part = this.regionsGoFirst() ? REGIONS_PART_IF_FIRST : REGIONS_PART;
      this.regions.spend(chargedMs / part, nowMs);
    }
    this.pages.spend(chargedMs, nowMs);
    return chargedMs / LOSS_SHARE;
  }

  /** How long it takes to pay for a sweep. None of that is ever forgiven. */
  sweepSpacingMs(stallMs: number, setBitsMs: number): number {
    return (stallMs + setBitsMs) / (LOSS_SHARE * SWEEPS_PART);
  }
}
