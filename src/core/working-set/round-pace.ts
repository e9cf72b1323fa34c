import type { Survey } from '../address-space.js';
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY } from '../budget/work.js';
import { HIGHEST_LEVEL, levelFor, shareOf, spreadOf } from '../sample-grid.js';
import { STRETCHED_PERIOD_MS, type Pace } from './pace.js';
import { wantedPagesIfShort } from './panel-size.js';
import type { SliceSet } from './slice-set.js';
import type { Patience } from './slice.js';

/** A panel may be off its wanted size by this share. */
const SIZE_TOLERANCE = 0.12;
/** A further slice costs as much as this many pages, so one that is too large by less is cheaper. */
const SLICE_COST_PAGES = 256;
const MOST_SLICES_ADDED = 5;
/** A slice's clears come in one burst. */
const MOST_PAGES_PER_SLICE = 1400;
/** Windows up to this long are read when they end, as is the shortest. */
const LONGEST_PUNCTUAL_WINDOW_MS = 37_500;
/** The others wait up to this share of their length for the next round, or the read after it. */
const PATIENT_SPAN = 1.21;
/** About what a round costs. */
const ROUND_COST_MS = 2;
/** A read that follows a round within this time brings the estimate for both. */
const LONGEST_WAIT_FOR_READ_MS = 10_000 / NEARLY;

/** On a full node a visit costs more than its pages, so a turn is a round: it clears all slices. */
export class RoundPace implements Pace {
  readonly isStarved = true;

  constructor(
    private readonly slices: SliceSet,
    private readonly periodMs: number,
    private readonly shortestWindowMs: number,
  ) {}

  private readonly patience: Patience = (windowMs) => {
    if (windowMs <= Math.max(LONGEST_PUNCTUAL_WINDOW_MS, this.shortestWindowMs)) return 1;
    const { realPeriodMs } = this.slices;
    // Until its second round, other targets may still be waiting for their first figure.
    if (realPeriodMs === undefined) return Infinity;
    return realPeriodMs < windowMs * PATIENT_SPAN ? PATIENT_SPAN : 1;
  };

  fit(): void {
    this.slices.patience = this.patience;
  }

  clear(survey: Survey, { cpuShare }: TurnSize, nowMs: number): void {
    const { slices } = this;
    const { stalest } = slices;
    if (stalest) slices.realPeriodMs = Math.max(nowMs - stalest.clearedMs, this.periodMs);
    slices.rotate(nowMs);

    const wantedPages = wantedPagesIfShort(cpuShare);
    const spreadPages = spreadOf(survey);
    const missingPages = (): number =>
      slices.all.reduce((pages, { grid }) => pages - spreadPages * shareOf(grid), wantedPages);
    const tolerance = wantedPages * SIZE_TOLERANCE;
    const mostExcess = Math.max(tolerance, SLICE_COST_PAGES);
    // Thinning keeps the history, which a new slice takes the longest window to gain.
    while (missingPages() < -mostExcess) {
      const [first, last] = [slices.all[0], slices.all.at(-1)!];
      if (last !== first) slices.all.pop();
      else if (last.grid.level < HIGHEST_LEVEL) last.thin(last.grid.level + 1);
      else break;
    }
    for (const slice of [...slices.all]) slices.visit(slice, 'clear');
    for (let added = 0; missingPages() > tolerance && added < MOST_SLICES_ADDED; added++) {
      const enoughPages = 2 * (missingPages() - tolerance);
      const mostPages = Math.min(
        Math.max(missingPages() + tolerance, Math.min(enoughPages, missingPages() + mostExcess)),
        MOST_PAGES_PER_SLICE,
      );
      const grid = slices.freeGrid(levelFor(survey, mostPages / Math.SQRT2), wantedPages);
      if (grid !== undefined) slices.add(grid, nowMs);
    }
  }

  nextClearMs(): number {
    const { all, clearedMs, residentPages } = this.slices;
    if (all.length > 0) return clearedMs + this.periodMs;
    return residentPages > 0 ? -Infinity : Infinity;
  }

  expectedPeriodMs({ cpuShare }: TurnSize): number {
    return Math.max(STRETCHED_PERIOD_MS, ROUND_COST_MS / cpuShare);
  }

  wantsEstimate(nowMs: number, readMs: number): boolean {
    // Where rounds come a window apart, each takes the place of the read after the one before.
    const wasRead = this.slices.all.some(({ results }) => (results[0]?.atMs ?? -Infinity) >= nowMs);
    return wasRead || readMs - nowMs > LONGEST_WAIT_FOR_READ_MS;
  }
}
