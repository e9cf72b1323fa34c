import { systemClock } from '../native/clock.js';

/** No chore may take more than this share of a core. */
const MOST_SHARE = 0.003;
const LONGEST_WAIT_MS = 60_000;

/** Repeats a chore whose cost grows with the target no more often than that cost allows. */
export class Throttle {
  private ranMs = -Infinity;
  private waitMs = 0;

  /** Runs the chore unless it ran within `leastMs`, or too recently for what it cost. */
  run(leastMs: number, chore: () => void): void {
    const nowMs = systemClock.nowMs();
    if (!this.isDue(leastMs, nowMs)) return;
    const cpuMs = systemClock.cpuMs();
    chore();
    // The first run pays for setting up, which says little about the next.
    const costMs = this.ranMs === -Infinity ? 0 : systemClock.cpuMs() - cpuMs;
    this.waitMs = Math.min(costMs / MOST_SHARE, LONGEST_WAIT_MS);
    this.ranMs = nowMs;
  }

  isDue(leastMs: number, nowMs = systemClock.nowMs()): boolean {
    return nowMs - this.ranMs >= Math.max(leastMs, this.waitMs);
  }

  hurry(): void {
    this.ranMs = -Infinity;
  }
}
