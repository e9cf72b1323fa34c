/**
 * Remembers which accessed bits were found set and cleared.
 *
 * Several samples can rest on one bit: both views on one page, many samples in one huge page, two
 * targets on one shared page. Whoever clears it would hide the access from the rest, who ask here.
 */
export class ClearLog {
  private current = new Map<number, number>();
  private previous = new Map<number, number>();
  private currentSince = 0;
  private stamp = 0;

  /** Starts a batch of clears, and returns the stamp that orders it among the others. */
  begin(): number {
    return ++this.stamp;
  }

  record(unit: number): void {
    this.current.set(unit, this.stamp);
  }

  clearedAfter(unit: number, stamp: number): boolean {
    return (this.current.get(unit) ?? this.previous.get(unit) ?? 0) > stamp;
  }

  /** Frees what nobody will ask for, given the oldest stamp that a sample still waits on. */
  forgetBefore(oldestStamp: number): void {
    if (oldestStamp < this.currentSince) return;
    this.previous = this.current;
    this.current = new Map();
    this.currentSince = this.stamp;
  }
}
