/** The hooks' part of the CPU budget. The panel and the regions keep the rest. */
const SHARE = 0.5;
/** A burst, or a one-off measurement, may run up a debt of the whole budget for this long. */
const CREDIT_MS = 180_000;
const MOST_THINNING = 4;

/**
 * The hooks run in other processes, as often as those use files, so their time can only be paid for
 * afterwards. It goes into a debt that is paid off at a steady rate. From half of the credit on the
 * sample is thinned; with all of it spent the hooks rest, until the debt is paid.
 */
export class HookBudget {
  isResting = false;

  private debtMs = 0;

  constructor(
    private readonly cpuBudget: number,
    private settledMs: number,
  ) {}

  /** By how many levels to thin the sample. */
  get thinning(): number {
    const overHalf = Math.min(Math.max(2 * this.usedCredit - 1, 0), 1);
    return Math.ceil(overHalf * MOST_THINNING);
  }

  /** How long the present debt takes to pay off. */
  get repaymentMs(): number {
    return this.debtMs / (this.cpuBudget * SHARE);
  }

  /** Adds what the hooks have spent since the last call, and gives what to charge the budget now. */
  settle(spentMs: number, nowMs: number): number {
    this.debtMs += spentMs;
    const paidMs = Math.min(this.debtMs, (nowMs - this.settledMs) * this.cpuBudget * SHARE);
    this.debtMs -= paidMs;
    this.settledMs = nowMs;
    this.isResting = this.isResting ? this.debtMs > 0 : this.usedCredit >= 1;
    return paidMs;
  }

  private get usedCredit(): number {
    return this.debtMs / (this.cpuBudget * CREDIT_MS);
  }
}
