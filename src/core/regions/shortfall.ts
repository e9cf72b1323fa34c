// Tells the user, once, when the sampling interval that they fixed cannot be kept, and what to change.

/** The pace is judged over at least this long, and at least this many intervals. */
const SHORTEST_STRETCH_MS = 1000;
const FEWEST_INTERVALS = 4;
const LEAST_KEPT_SHARE = 0.75;

const REMEDIES = {
  allowance:
    'more would slow the target by over 1%. Raise --sample-interval, or lower --max-regions',
  budget: 'the CPU budget pays for no more. Raise --cpu-budget or --sample-interval',
  neither: 'memheat is not getting to run often enough. Raise --sample-interval',
};

/** From when on the target's allowance and the CPU budget each let a sample be taken. */
export interface ReadyTimes {
  readonly allowance: number;
  readonly budget: number;
}

export class Shortfall {
  private samples = 0;
  private lateMs = 0;
  private waitedMs = { allowance: 0, budget: 0 };
  private hasWarned = false;

  constructor(
    private readonly sampleMs: number,
    private readonly warn: (message: string) => void,
  ) {}

  /** For each sample that follows another. */
  note(dueMs: number, takenMs: number, readyMs: ReadyTimes): void {
    if (this.hasWarned) return;
    this.samples++;
    this.lateMs += takenMs - dueMs;
    this.waitedMs.allowance += Math.max(0, readyMs.allowance - dueMs);
    this.waitedMs.budget += Math.max(0, readyMs.budget - dueMs);
    const stretchMs = this.samples * this.sampleMs + this.lateMs;
    if (stretchMs < Math.max(SHORTEST_STRETCH_MS, FEWEST_INTERVALS * this.sampleMs)) return;

    const everyMs = stretchMs / this.samples;
    if (this.sampleMs / everyMs < LEAST_KEPT_SHARE) {
      this.hasWarned = true;
      this.warn(
        `the regions get a sample every ${Math.round(everyMs)} ms, not every ${this.sampleMs} ms: ${REMEDIES[this.cause()]}`,
      );
    }
    this.samples = this.lateMs = 0;
    this.waitedMs = { allowance: 0, budget: 0 };
  }

  private cause(): keyof typeof REMEDIES {
    const { allowance, budget } = this.waitedMs;
    if (allowance + budget < this.lateMs / 4) return 'neither';
    return allowance > budget ? 'allowance' : 'budget';
  }
}
