import { formatTime } from '../../heatmap/figures.js';

const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 21_600];
const DAY_MS = 86_400_000;

/** Names the frames' times: by the time of day where the start is known, else since the start. */
export class Clock {
  readonly #originMs: number | undefined;

  constructor(startedAt: string | null) {
    this.#originMs = startedAt === null ? undefined : Date.parse(startedAt);
  }

  name(ms: number): string {
    if (this.#originMs === undefined) return formatTime(Math.max(0, ms));
    return new Date(this.#originMs + ms).toLocaleTimeString('en-GB');
  }

  /** Round times from `startMs` to `endMs`, no more than about `most`. */
  ticks(startMs: number, endMs: number, most: number): number[] {
    const originMs = this.#originMs ?? 0;
    const leastStepMs = Math.max((endMs - startMs) / most, this.#originMs ? 1000 : 0);
    const stepMs =
      TICK_SECONDS.map((seconds) => seconds * 1000).find((step) => step >= leastStepMs) ??
      Math.ceil(leastStepMs / DAY_MS) * DAY_MS;
    const first = Math.ceil((originMs + startMs) / stepMs) * stepMs - originMs;
    const length = Math.max(0, Math.floor((endMs - first) / stepMs) + 1);
    return Array.from({ length }, (_, index) => first + index * stepMs);
  }
}
