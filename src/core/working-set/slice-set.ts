import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { Observer } from '../observer.js';
import {
  freeIndex,
  HIGHEST_LEVEL,
  residentPagesOf,
  shareOf,
  type SampleGrid,
} from '../sample-grid.js';
import { NO_PATIENCE, Slice } from './slice.js';

const MOST_SLICES = 128;
/** In longest windows. Most of the panel is then old enough for all of them. */
const SLICE_LIFETIME = 8;
const SHORTEST_LIFETIME_MS = 600_000;
const LONGEST_READ_MS = 2000;

/** The slices of one panel: how they join, are visited, and leave. A `Pace` says when. */
export class SliceSet {
  /** Oldest first. */
  all: Slice[] = [];
  survey?: Survey;
  residentPages = 0;
  /** When any of them was last cleared. */
  clearedMs = -Infinity;
  /** The real time between two clears of a slice. */
  realPeriodMs?: number;
  patience = NO_PATIENCE;

  private nextIndexShare = 0;
  private rotatedMs = 0;

  constructor(
    private readonly observer: Observer,
    private readonly options: MonitorOptions,
    private readonly seed: number,
    private readonly clock: Clock,
  ) {}

  get sampledPages(): number {
    return this.all.reduce((pages, slice) => pages + slice.expectedPages(this.residentPages), 0);
  }

  get stalest(): Slice | undefined {
    let stalest: Slice | undefined;
    for (const slice of this.all)
      if (!stalest || slice.clearedMs < stalest.clearedMs) stalest = slice;
    return stalest;
  }

  resurvey(): Survey {
    const survey = this.observer.survey();
    if (survey.epoch !== this.survey?.epoch) this.all = [];
    this.survey = survey;
    this.residentPages = residentPagesOf(survey);
    return survey;
  }

  /** The grid of a further slice, if there is room for one among `wantedPages`. */
  freeGrid(level: number, wantedPages: number): SampleGrid | undefined {
    if (this.residentPages === 0 || this.all.length >= MOST_SLICES) return undefined;
    if (this.sampledPages >= wantedPages) return undefined;
    const taken = this.all.map((slice) => slice.grid);
    // After a shrink, thin old slices lie in the way of every grid of the wanted level.
    for (let finer = level; finer <= Math.min(level + 3, HIGHEST_LEVEL); finer++) {
      const index = freeIndex(taken, finer, this.nextIndexShare);
      if (index !== undefined) return { seed: this.seed, level: finer, index };
    }
    return undefined;
  }

  add(grid: SampleGrid, nowMs: number): void {
    this.visit(new Slice(this.observer, grid, nowMs, this.options.windowsMs), 'clear');
    this.nextIndexShare = ((grid.index + 1) * shareOf(grid)) % 1;
  }

  /** Goes by the last survey. A slice joins with its first clear. */
  visit(slice: Slice, action: 'read' | 'bound' | 'clear'): void {
    const beganMs = this.clock.nowMs();
    const isNew = slice.coverage.length === 0;
    slice.patience = this.patience;
    slice[action](this.survey!, beganMs);
    if (action === 'clear') this.clearedMs = beganMs;
    // If the agent was stopped in the middle, nobody knows when these bits were read.
    const wasHeldUp = this.clock.nowMs() - beganMs > LONGEST_READ_MS;
    if (wasHeldUp) this.all = this.all.filter((other) => other !== slice);
    else if (isNew) this.all.push(slice);
  }

  /** Slowly replaces the oldest slice, so that no page bears the clears, or the luck, for ever. */
  rotate(nowMs: number): void {
    const { all } = this;
    const longestMs = Math.max(...this.options.windowsMs);
    const lifetimeMs = Math.max(longestMs * SLICE_LIFETIME, SHORTEST_LIFETIME_MS);
    const isOlderThan = (index: number, ageMs: number): boolean =>
      index < all.length && nowMs - all[index].bornMs > ageMs;
    const isTime = nowMs - this.rotatedMs > lifetimeMs / all.length;
    if (!isTime || this.sampledPages >= this.residentPages / 2) return;
    if (isOlderThan(0, lifetimeMs) && isOlderThan(1, longestMs)) {
      all.shift();
      this.rotatedMs = nowMs;
    }
  }
}
