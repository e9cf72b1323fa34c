import { sizeOf } from '../../model/ranges.js';
import type { Region } from './regions.js';

const DEFAULT_SAMPLES = 20;
/** What a 1% budget affords on the dearest route. A larger budget buys shorter intervals. */
const DEFAULT_SAMPLE_MS = 100;
const SHORTEST_SAMPLE_MS = 5;
const LONGEST_SAMPLE_MS = 500;
/** The share of samples, weighted by size, that should find an access. */
const WANTED_POSITIVE_SHARE = 0.04;
const AGGREGATIONS_PER_TUNING = 10;

export interface IntervalOptions {
  readonly sampleIntervalMs?: number;
  readonly aggregationIntervalMs?: number;
  readonly cpuBudget: number;
}

/** DAMON's factor for both intervals, given observed / wanted positive samples. */
export function tuningFactor(ratio: number): number {
  if (ratio < 1) return 2 - ratio;
  return ratio < 2 ? 1.5 - ratio / 2 : 0.5;
}

/** The sampling and aggregation intervals: as the user fixed them, or else tuning themselves. */
export class Intervals {
  readonly fixed: boolean;
  /** Samples in a full aggregation. */
  readonly samples: number;
  sampleMs: number;

  private readonly shortestMs: number;
  private positiveShares = 0;
  private aggregations = 0;
  private starved = false;

  constructor({ sampleIntervalMs, aggregationIntervalMs, cpuBudget }: IntervalOptions) {
    this.fixed = sampleIntervalMs !== undefined || aggregationIntervalMs !== undefined;
    this.sampleMs =
      sampleIntervalMs ??
      (aggregationIntervalMs ?? DEFAULT_SAMPLE_MS * DEFAULT_SAMPLES) / DEFAULT_SAMPLES;
    this.samples = Math.max(
      1,
      Math.round((aggregationIntervalMs ?? this.sampleMs * DEFAULT_SAMPLES) / this.sampleMs),
    );
    const affordableMs = (DEFAULT_SAMPLE_MS * 0.01) / cpuBudget;
    this.shortestMs = Math.min(Math.max(affordableMs, SHORTEST_SAMPLE_MS), DEFAULT_SAMPLE_MS);
  }

  get aggregationMs(): number {
    return this.sampleMs * this.samples;
  }

  startBriskly(): void {
    if (!this.fixed) this.sampleMs = DEFAULT_SAMPLE_MS / 2;
  }

  /** Takes in a finished aggregation that got `samples` of its samples. */
  tune(regions: readonly Region[], samples: number): void {
    if (this.fixed) return;
    let positive = 0;
    let possible = 0;
    for (const region of regions) {
      if (region.unobserved !== undefined) continue;
      positive += region.accesses * sizeOf(region);
      possible += samples * sizeOf(region);
    }
    if (possible === 0) return;
    this.positiveShares += positive / possible;
    this.starved ||= samples < this.samples * 0.9;
    if (++this.aggregations < AGGREGATIONS_PER_TUNING) return;

    const factor = tuningFactor(this.positiveShares / this.aggregations / WANTED_POSITIVE_SHARE);
    // An interval that the budget could not keep is not worth shortening.
    const shortestMs = this.starved
      ? Math.min(this.sampleMs * 2, DEFAULT_SAMPLE_MS)
      : this.shortestMs;
    this.sampleMs = Math.min(Math.max(this.sampleMs * factor, shortestMs), LONGEST_SAMPLE_MS);
    this.positiveShares = this.aggregations = 0;
    this.starved = false;
  }
}
