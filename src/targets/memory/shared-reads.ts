/** A little under the time between two readings of one target, so that each sees a new value. */
const USUAL_AGE_MS = 900;
const FORGET_MS = 60_000;
const TURN_MS = 150;
const LONGEST_TURN_WAIT_MS = 15_000;

/** Keeps the cost of reading the kernel's files from growing with the number of targets. */
export class SharedReads {
  private readonly values = new Map<string, { readMs: number; value: unknown }>();
  private forgotMs = -Infinity;
  private lastTurnMs = -Infinity;

  constructor(private readonly nowMs: () => number) {}

  /** For a file that several targets ask for. One name must always go with the same `read`. */
  get<Value>(name: string, read: (name: string) => Value, oldestMs = USUAL_AGE_MS): Value {
    const nowMs = this.nowMs();
    const known = this.values.get(name);
    if (known !== undefined && nowMs - known.readMs < oldestMs) return known.value as Value;
    // Cgroups come and go, and nobody says when a file is no longer wanted.
    if (nowMs - this.forgotMs > FORGET_MS) {
      this.values.clear();
      this.forgotMs = nowMs;
    }
    const value = read(name);
    this.values.set(name, { readMs: nowMs, value });
    return value;
  }

  /**
   * Books a time for the reads that can wait. Targets queue for turns that are 150 ms apart, so
   * five of them each have a turn every second, and a hundred or more one every 15 s.
   */
  bookTurn(): number {
    const nowMs = this.nowMs();
    const turnMs = Math.max(this.lastTurnMs, nowMs) + TURN_MS;
    return (this.lastTurnMs = Math.min(turnMs, nowMs + LONGEST_TURN_WAIT_MS));
  }
}
