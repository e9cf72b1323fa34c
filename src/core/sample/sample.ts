import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { Observer } from '../observer.js';
import { freeIndex, HIGHEST_LEVEL, levelFor, shareOf, spreadOf } from '../sample-grid.js';
import { FINE, USUAL_PAGES } from './sample-size.js';
import { Slice } from './slice.js';

/** Each slice costs a call, and its clears come in one burst. */
const USUAL_SLICES = 8;
const MOST_SLICES = 24;
/** A sample may be off its wanted size by this share, and is cut back beyond the other. */
const SIZE_TOLERANCE = 0.12;
const MOST_EXCESS = 0.5;
/** After the target has shrunk, a slice with less than this share of the sample is not worth its call. */
const LEAST_SLICE_SHARE = 1 / 64;
/** In longest windows. Most of the sample is then old enough for all of them. */
const SLICE_LIFETIME = 8;
const SHORTEST_LIFETIME_MS = 600_000;

/** The slices of one panel: how they join and leave, so that the work stays the same at any size. */
export class Sample {
  /** Oldest first. */
  slices: Slice[] = [];

  private nextIndexShare = 0;
  private rotatedMs = 0;

  constructor(
    private readonly observer: Observer,
    private readonly windowsMs: readonly number[],
    private readonly seed: number,
    private readonly clock: Clock,
  ) {}

  /** How long the target's allowance takes to pay for a clear of them all. New ones are like the rest. */
  get paidMs(): number {
    const known = this.slices.flatMap(({ paidMs }) => paidMs ?? []);
    return known.reduce((sum, paidMs) => sum + (paidMs * this.slices.length) / known.length, 0);
  }

  private get share(): number {
    return this.slices.reduce((sum, { grid }) => sum + shareOf(grid), 0);
  }

  /** Thinning keeps the ages, which a new slice takes the longest window to gain. */
  cutBack(survey: Survey, wantedPages: number): void {
    const { slices } = this;
    const level = levelFor(survey, slicePagesFor(wantedPages));
    for (const slice of slices) if (slice.grid.level < level - 1) slice.thin(level);
    while (this.share * spreadOf(survey) > wantedPages * (1 + MOST_EXCESS)) {
      if (slices.length > 1) slices.pop();
      else if (slices[0].grid.level < HIGHEST_LEVEL) slices[0].thin(slices[0].grid.level + 1);
      else break;
    }
    this.rotate();
  }

  cutBackToPay(withinMs: number): void {
    while (this.slices.length > 1 && this.paidMs > withinMs) this.slices.pop();
  }

  /** Adds a slice if pages are missing. It has yet to be cleared. */
  grow(survey: Survey, wantedPages: number): Slice | undefined {
    const missingPages = wantedPages - this.share * spreadOf(survey);
    const tolerance = wantedPages * SIZE_TOLERANCE;
    if (missingPages <= tolerance || this.slices.length >= MOST_SLICES) return undefined;
    const pages = Math.min(slicePagesFor(wantedPages), (missingPages + tolerance) / Math.SQRT2);
    const [coarsest, taken] = [levelFor(survey, pages), this.slices.map(({ grid }) => grid)];
    // After a shrink, thin old slices lie in the way of every grid of the wanted level.
    for (let level = coarsest; level <= Math.min(coarsest + 3, HIGHEST_LEVEL); level++) {
      const index = freeIndex(taken, level, this.nextIndexShare);
      if (index === undefined) continue;
      const grid = { seed: this.seed, level, index };
      this.nextIndexShare = ((index + 1) * shareOf(grid)) % 1;
      this.slices.push(new Slice(this.observer, grid, this.windowsMs, this.clock));
      return this.slices.at(-1);
    }
    return undefined;
  }

  /** Slowly replaces the oldest slice, so that no page bears the clears, or the luck, for ever. */
  private rotate(): void {
    const { slices, share } = this;
    const [nowMs, longestMs] = [this.clock.nowMs(), this.windowsMs.at(-1)!];
    if (slices.length < 2 || nowMs - slices[1].bornMs <= longestMs) return;
    const lifetimeMs = Math.max(longestMs * SLICE_LIFETIME, SHORTEST_LIFETIME_MS);
    const isTime =
      nowMs - slices[0].bornMs > lifetimeMs && nowMs - this.rotatedMs > lifetimeMs / slices.length;
    if ((isTime && share < 1 / 2) || shareOf(slices[0].grid) < share * LEAST_SLICE_SHARE) {
      slices.shift();
      this.rotatedMs = nowMs;
    }
  }
}

/** A full node's sample is cleared in one go, so small slices would only cost calls. */
function slicePagesFor(wantedPages: number): number {
  return wantedPages > FINE.pages ? Math.max(wantedPages, USUAL_PAGES) / USUAL_SLICES : FINE.pages;
}
