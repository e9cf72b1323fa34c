import type { RegionsView } from '../model/views.js';

/** Delivery is far quicker than this, so a larger difference means that the clock was replaced. */
const LARGEST_DRIFT_MS = 10_000;

/** Milliseconds since its creation, untouched by jumps of the wall clock. */
export class Timeline {
  readonly startedAt = new Date().toISOString();
  readonly #originMs = performance.now();
  #offsetMs = NaN;

  nowMs(): number {
    return toMicroseconds(performance.now() - this.#originMs);
  }

  /** Moves an aggregation that has just ended from the monitor's clock to this one. */
  place({ startMs, endMs }: RegionsView): { startMs: number; endMs: number } {
    const offsetMs = this.nowMs() - endMs;
    if (!(Math.abs(offsetMs - this.#offsetMs) < LARGEST_DRIFT_MS)) this.#offsetMs = offsetMs;
    return {
      startMs: toMicroseconds(startMs + this.#offsetMs),
      endMs: toMicroseconds(endMs + this.#offsetMs),
    };
  }
}

export function toMicroseconds(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}
