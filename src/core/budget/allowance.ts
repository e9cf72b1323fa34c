/** Time that may be spent at a steady share of the wall clock. Overspending is paid back by waiting. */
export class Allowance {
  /** The moment at which the balance is, or was, zero. */
  private evenMs: number;

  /** At most `burstMs` can be saved up; it starts with that much. */
  constructor(
    private readonly share: number,
    public burstMs: number,
    nowMs: number,
  ) {
    this.evenMs = nowMs - burstMs / share;
  }

  /** When something may next be spent. */
  get readyMs(): number {
    return this.evenMs;
  }

  /** Writes off the debt that would take longer than this to pay back. */
  forgiveBeyond(timeMs: number): void {
    this.evenMs = Math.min(this.evenMs, timeMs);
  }

  spend(amountMs: number, nowMs: number): void {
    this.evenMs = Math.max(this.evenMs, nowMs - this.burstMs / this.share) + amountMs / this.share;
  }
}
