import type { Survey } from '../address-space.js';
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY } from '../budget/work.js';
import { levelFor } from '../sample-grid.js';
import { STRETCHED_PERIOD_MS, type Pace } from './pace.js';
import { USUAL_PAGES, wantedPagesFor } from './panel-size.js';
import type { SliceSet } from './slice-set.js';
import { NO_PATIENCE } from './slice.js';

const USUAL_SLICES = 16;
/** Where the budget is ample, even a small target has 2⁴ slices, so that its figures stay fresh. */
const LEAST_LEVEL = 4;
/** Pages beyond the usual number may stretch the period by this much. */
const MOST_STRETCH_FOR_GROWTH = 2;
const LONGEST_GAP_IN_SPACINGS = 1.25;

/** A turn clears one slice, and they are spread over the period, so one has always just been read. */
export class StaggeredPace implements Pace {
  isStarved = false;

  private wantedPages = USUAL_PAGES;
  private level = 0;

  constructor(
    private readonly slices: SliceSet,
    private readonly periodMs: number,
  ) {}

  fit(survey: Survey, { isAmple }: TurnSize): void {
    const { slices } = this;
    slices.patience = NO_PATIENCE;
    this.wantedPages = isAmple ? wantedPagesFor(slices.all, slices.residentPages) : USUAL_PAGES;
    // A larger panel has larger slices, not more of them, as each costs a wake-up.
    const slicePages = this.wantedPages / USUAL_SLICES;
    this.level = Math.max(levelFor(survey, slicePages), isAmple ? LEAST_LEVEL : 0);
    for (const slice of slices.all) if (slice.grid.level < this.level - 1) slice.thin(this.level);
    while (slices.all.length > 1 && slices.sampledPages > this.wantedPages * 1.5) slices.all.pop();
  }

  clear(_survey: Survey, _size: TurnSize, nowMs: number): void {
    const { slices, periodMs } = this;
    slices.rotate(nowMs);
    const { stalest } = slices;
    const ageMs = stalest ? nowMs - stalest.clearedMs : 0;
    const mayGrow = ageMs < this.tolerablePeriodMs();
    const grid = mayGrow ? slices.freeGrid(this.level, this.wantedPages) : undefined;
    this.isStarved = ageMs > periodMs * 1.5;

    if (grid !== undefined) {
      slices.add(grid, nowMs);
    } else if (stalest && nowMs >= this.nextRenewalMs() - (periodMs * (1 - NEARLY)) / 4) {
      slices.visit(stalest, 'clear');
      slices.realPeriodMs = Math.max(ageMs, periodMs);
      if (ageMs > this.tolerablePeriodMs() * 2 && slices.all.length > 1) slices.all.pop();
    }
  }

  nextClearMs(): number {
    return this.slices.freeGrid(this.level, this.wantedPages) ? -Infinity : this.nextRenewalMs();
  }

  expectedPeriodMs(): number {
    return this.periodMs;
  }

  wantsEstimate(): boolean {
    return true;
  }

  /** A slice is cleared early where no other would be for a while. */
  private nextRenewalMs(): number {
    const { stalest, all, clearedMs } = this.slices;
    if (stalest === undefined) return Infinity;
    const gapMs = (this.periodMs / all.length) * LONGEST_GAP_IN_SPACINGS;
    return Math.min(stalest.clearedMs + this.periodMs, clearedMs + gapMs);
  }

  /** Half the panel is worth twice the period. */
  private tolerablePeriodMs(): number {
    const { sampledPages } = this.slices;
    const forGrowth = Math.min(this.wantedPages / sampledPages, MOST_STRETCH_FOR_GROWTH);
    const stretch = Math.max(1, USUAL_PAGES / sampledPages, forGrowth);
    return Math.min(this.periodMs * stretch, STRETCHED_PERIOD_MS);
  }
}
