import { totalOf } from '../../model/memory.js';
import type { MonitorOptions } from '../../model/monitor-options.js';
import { pagesIn } from '../../model/ranges.js';
import type { WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { randomSeed, type Random } from '../random.js';
import { freeIndex, HIGHEST_LEVEL, shareOf, type SampleGrid } from '../sample-grid.js';
import { estimateWorkingSet } from './estimate.js';
import { RUN_PAGES } from './page-history.js';
import { Slice } from './slice.js';

/** Enough for ±11% on a tenth of the memory even if whole runs behave alike. */
const WANTED_PAGES = 16_384;
const MOST_SLICES = 128;
/** In a sparse space a slice spends at most this many runs for each resident one that it wants. */
const MOST_SPARSITY = 16;
const SHORTEST_PERIOD_MS = 2000;
const USUAL_PERIOD_MS = 10_000;
/** A short budget stretches the period and shrinks the panel alike, up to this period. */
const STRETCHED_PERIOD_MS = 60_000;
/** In longest windows. Most of the panel is then old enough for all of them. */
const SLICE_LIFETIME = 8;
const SHORTEST_LIFETIME_MS = 600_000;
const LONGEST_LOOK_MS = 2000;

/** How finely the monitor can afford to work, given how many targets it has. */
export interface TurnSize {
  readonly runsPerSlice: number;
  readonly surveyIntervalMs: number;
}

export interface PanelHost {
  nowMs(): number;
  turnSize(): TurnSize;
  changed(): void;
  overran(): void;
}

/** The working-set view of one target: keeps a panel of slices as large as its turns allow. */
export class Panel implements Work {
  dueMs: number;
  deadlineMs = Infinity;
  starved = false;

  /** Oldest first. */
  private slices: Slice[] = [];
  private survey?: Survey;
  private residentPages = 0;
  private level = 0;
  private readonly seed: number;
  private nextIndexShare = 0;
  private rotatedMs = 0;
  private realPeriodMs?: number;
  private readonly periodMs: number;
  private readonly lastClearMs: number;

  constructor(
    private readonly observer: Observer,
    private readonly options: MonitorOptions,
    random: Random,
    private readonly host: PanelHost,
  ) {
    const shortestMs = options.windowsMs[0];
    this.seed = randomSeed(random);
    this.periodMs = Math.min(Math.max(shortestMs, SHORTEST_PERIOD_MS), USUAL_PERIOD_MS);
    this.lastClearMs = (options.endMs ?? Infinity) - shortestMs;
    this.dueMs = options.startMs ?? 0;
  }

  get oldestStamp(): number {
    return Math.min(...this.slices.map((slice) => slice.stamp));
  }

  view(nowMs: number): WorkingSetView | undefined {
    const { survey, slices, options, realPeriodMs } = this;
    const freshMs = 3 * Math.max(realPeriodMs ?? STRETCHED_PERIOD_MS, this.periodMs);
    const view = survey && estimateWorkingSet(survey, slices, options.windowsMs, nowMs, freshMs);
    return view && realPeriodMs !== undefined
      ? { ...view, periodSeconds: realPeriodMs / 1000 }
      : view;
  }

  hints(): PanelHints {
    const nowMs = this.host.nowMs();
    return new PanelHints(this.slices.map((slice) => slice.markedRuns(this.observer, nowMs)));
  }

  takeTurn(nowMs: number): void {
    const isFirstTurn = this.survey === undefined;
    const survey = this.refresh();
    // The first turn only surveys: among many targets, each then shows its size early.
    if (!isFirstTurn && nowMs <= this.lastClearMs) this.clearOneSlice(survey, nowMs);
    this.plan(nowMs);
  }

  meetDeadline(nowMs: number): void {
    const survey = this.refresh();
    for (const slice of this.slices) {
      if (slice.peekMs > nowMs + this.options.windowsMs[0] * (1 - NEARLY)) continue;
      if (slice.isOverdue(nowMs)) this.host.overran();
      this.look(slice, survey, false);
    }
    this.plan(nowMs);
  }

  abandon(): void {
    this.slices = [];
    this.survey = undefined;
    this.host.changed();
  }

  /** Follows the size of the space, so that the work stays the same however much it holds. */
  private refresh(): Survey {
    const survey = this.observer.survey();
    if (survey.epoch !== this.survey?.epoch) this.slices = [];
    const extentPages = pagesIn(survey.extents);
    this.survey = survey;
    this.residentPages = survey.mappedPages ? totalOf(survey.mappedPages) : extentPages;

    const spread = Math.max(this.residentPages, extentPages / MOST_SPARSITY);
    const level = Math.round(Math.log2(spread / (this.host.turnSize().runsPerSlice * RUN_PAGES)));
    this.level = Math.min(Math.max(level, 0), HIGHEST_LEVEL);
    for (const slice of this.slices) if (slice.grid.level < this.level - 1) slice.thin(this.level);
    while (this.slices.length > 1 && this.sampledPages() > WANTED_PAGES * 1.5) this.slices.pop();
    return survey;
  }

  private clearOneSlice(survey: Survey, nowMs: number): void {
    this.rotate(nowMs);
    const stalest = this.stalest();
    const ageMs = stalest ? nowMs - stalest.clearedMs : 0;
    const grid = ageMs < this.tolerablePeriodMs() ? this.nextGrid() : undefined;
    this.starved = ageMs > this.periodMs * 1.5;

    if (grid !== undefined) {
      const slice = new Slice(grid, nowMs, this.options.windowsMs);
      this.look(slice, survey, true);
      this.nextIndexShare = ((grid.index + 1) * shareOf(grid)) % 1;
    } else if (stalest !== undefined && ageMs >= this.periodMs * NEARLY) {
      this.look(stalest, survey, true);
      this.realPeriodMs = ageMs;
      if (ageMs > this.tolerablePeriodMs() * 2 && this.slices.length > 1) this.slices.pop();
    }
  }

  /** A slice joins the panel with its first look. */
  private look(slice: Slice, survey: Survey, clear: boolean): void {
    const beganMs = this.host.nowMs();
    const isNew = slice.coverage.length === 0;
    slice.look(this.observer, survey, clear, beganMs);
    // If the agent was stopped in the middle, nobody knows when these bits were read.
    const wasHeldUp = this.host.nowMs() - beganMs > LONGEST_LOOK_MS;
    if (wasHeldUp) this.slices = this.slices.filter((other) => other !== slice);
    else if (isNew) this.slices.push(slice);
  }

  /** Slowly replaces the oldest slice, so that no page bears the clears, or the luck, for ever. */
  private rotate(nowMs: number): void {
    const longestMs = Math.max(...this.options.windowsMs);
    const lifetimeMs = Math.max(longestMs * SLICE_LIFETIME, SHORTEST_LIFETIME_MS);
    const isOlderThan = (index: number, ageMs: number): boolean =>
      index < this.slices.length && nowMs - this.slices[index].bornMs > ageMs;
    const isTime = nowMs - this.rotatedMs > lifetimeMs / this.slices.length;
    const hasOtherPages = this.sampledPages() < this.residentPages / 2;
    if (isTime && hasOtherPages && isOlderThan(0, lifetimeMs) && isOlderThan(1, longestMs)) {
      this.slices.shift();
      this.rotatedMs = nowMs;
    }
  }

  private plan(nowMs: number): void {
    const clearMs = this.nextGrid()
      ? nowMs
      : (this.stalest()?.clearedMs ?? Infinity) + this.periodMs;
    const surveyMs = nowMs + this.host.turnSize().surveyIntervalMs;
    this.dueMs =
      Math.max(clearMs, nowMs) > this.lastClearMs ? surveyMs : Math.min(clearMs, surveyMs);
    this.deadlineMs = Math.min(...this.slices.map((slice) => slice.peekMs));
    this.host.changed();
  }

  private sampledPages(): number {
    return this.slices.reduce((pages, slice) => pages + slice.expectedPages(this.residentPages), 0);
  }

  private stalest(): Slice | undefined {
    let stalest: Slice | undefined;
    for (const slice of this.slices)
      if (!stalest || slice.clearedMs < stalest.clearedMs) stalest = slice;
    return stalest;
  }

  /** Half the panel is worth twice the period. */
  private tolerablePeriodMs(): number {
    const stretch = Math.max(1, WANTED_PAGES / this.sampledPages());
    return Math.min(this.periodMs * stretch, STRETCHED_PERIOD_MS);
  }

  /** The grid of a further slice, if the panel wants one. */
  private nextGrid(): SampleGrid | undefined {
    const { slices, level, seed } = this;
    if (this.residentPages === 0 || slices.length >= MOST_SLICES) return undefined;
    if (this.sampledPages() >= WANTED_PAGES) return undefined;
    const taken = slices.map((slice) => slice.grid);
    // After a shrink, thin old slices lie in the way of every grid of the wanted level.
    for (let finer = level; finer <= Math.min(level + 3, HIGHEST_LEVEL); finer++) {
      const index = freeIndex(taken, finer, this.nextIndexShare);
      if (index !== undefined) return { seed, level: finer, index };
    }
    return undefined;
  }
}
