import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { randomSeed, type Random } from '../random.js';
import {
  freeIndex,
  HIGHEST_LEVEL,
  levelFor,
  residentPagesOf,
  RUN_PAGES,
  shareOf,
  type SampleGrid,
} from '../sample-grid.js';
import { Slice } from './slice.js';

/** Enough for ±11% on a tenth of the memory even if whole runs behave alike. */
const WANTED_PAGES = 16_384;
const MOST_SLICES = 128;
const SHORTEST_PERIOD_MS = 2000;
const USUAL_PERIOD_MS = 10_000;
/** A short budget stretches the period and shrinks the panel alike, up to this period. */
const STRETCHED_PERIOD_MS = 60_000;
/** In longest windows. Most of the panel is then old enough for all of them. */
const SLICE_LIFETIME = 8;
const SHORTEST_LIFETIME_MS = 600_000;
/** Turns come on ticks, which may fall this much early. */
const START_SLACK_MS = 50;
const LONGEST_READ_MS = 2000;
/** Clears are spread over the period, so that some slice has always been read a moment ago. */
const LONGEST_GAP_IN_SPACINGS = 1.25;
/** How many slices are read out of turn for a figure that is wanted as of now. */
const SLICES_TO_CATCH_UP = 2;

/** How finely the monitor can afford to work, given how many targets it has. */
export interface TurnSize {
  readonly runsPerSlice: number;
  readonly surveyIntervalMs: number;
  /** Even a small target has this many slices, as a power of two. */
  readonly leastLevel: number;
}

export interface PanelHost {
  nowMs(): number;
  turnSize(): TurnSize;
  surveyed(survey: Survey): void;
  changed(): void;
  overran(): void;
}

/** The sample of one target's pages: keeps as many slices as its turns allow, and clears them. */
export class Panel implements Work {
  dueMs = 0;
  deadlineMs = Infinity;
  starved = false;
  /** Oldest first. */
  slices: Slice[] = [];
  survey?: Survey;
  /** The real time between two clears of a slice. */
  realPeriodMs?: number;

  private residentPages = 0;
  private level = 0;
  private readonly seed: number;
  private nextIndexShare = 0;
  private rotatedMs = 0;
  private clearedMs = -Infinity;
  private readonly periodMs: number;
  private readonly firstClearMs: number;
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
    this.firstClearMs = options.startMs ?? 0;
    this.lastClearMs = (options.endMs ?? Infinity) - shortestMs;
  }

  get oldestSerial(): number {
    return Math.min(...this.slices.map((slice) => slice.serial));
  }

  /** For how long a slice's result may stand for the present. */
  get freshMs(): number {
    return 3 * Math.max(this.realPeriodMs ?? STRETCHED_PERIOD_MS, this.periodMs);
  }

  hints(): PanelHints {
    const nowMs = this.host.nowMs();
    return new PanelHints(this.slices.map((slice) => slice.markedRuns(nowMs)));
  }

  takeTurn(nowMs: number): void {
    const isFirstTurn = this.survey === undefined;
    const survey = this.refresh();
    // The first turn only surveys: among many targets, each then shows its size early.
    if (!isFirstTurn && nowMs >= this.firstClearMs - START_SLACK_MS && nowMs <= this.lastClearMs)
      this.clearOneSlice(survey, nowMs);
    this.plan(nowMs);
  }

  meetDeadline(nowMs: number): void {
    const survey = this.refresh();
    for (const slice of this.slices) {
      if (slice.nextReadMs > nowMs + this.options.windowsMs[0] * (1 - NEARLY)) continue;
      if (slice.isOverdue(nowMs)) this.host.overran();
      this.visit(slice, survey, 'read');
    }
    this.plan(nowMs);
  }

  /** Reads the slices that can best measure each window as of now. */
  catchUp(nowMs: number): void {
    const survey = this.refresh();
    const best = this.options.windowsMs.flatMap((_, window) =>
      this.slices
        .filter((slice) => slice.misfit(window, nowMs) < Infinity)
        .sort((a, b) => a.misfit(window, nowMs) - b.misfit(window, nowMs))
        .slice(0, SLICES_TO_CATCH_UP),
    );
    for (const slice of new Set(best)) this.visit(slice, survey, 'read');
    this.plan(nowMs);
  }

  saveSamples(): void {
    const survey = this.observer.survey();
    for (const slice of this.slices) slice.saveSamples(survey);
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
    this.survey = survey;
    this.host.surveyed(survey);
    this.residentPages = residentPagesOf(survey);

    const { runsPerSlice, leastLevel } = this.host.turnSize();
    this.level = Math.max(levelFor(survey, runsPerSlice * RUN_PAGES), leastLevel);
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
      const slice = new Slice(this.observer, 'paged', grid, nowMs, this.options.windowsMs);
      this.visit(slice, survey, 'clear');
      this.nextIndexShare = ((grid.index + 1) * shareOf(grid)) % 1;
    } else if (
      stalest !== undefined &&
      nowMs >= this.nextClearMs() - (this.periodMs * (1 - NEARLY)) / 4
    ) {
      this.visit(stalest, survey, 'clear');
      this.realPeriodMs = Math.max(ageMs, this.periodMs);
      if (ageMs > this.tolerablePeriodMs() * 2 && this.slices.length > 1) this.slices.pop();
    }
  }

  /** A slice joins the panel with its first clear. */
  private visit(slice: Slice, survey: Survey, action: 'read' | 'clear'): void {
    const beganMs = this.host.nowMs();
    const isNew = slice.coverage.length === 0;
    slice[action](survey, beganMs);
    if (action === 'clear') this.clearedMs = beganMs;
    // If the agent was stopped in the middle, nobody knows when these bits were read.
    const wasHeldUp = this.host.nowMs() - beganMs > LONGEST_READ_MS;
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
    const clearMs = this.nextGrid() ? Math.max(nowMs, this.firstClearMs) : this.nextClearMs();
    const surveyMs = nowMs + this.host.turnSize().surveyIntervalMs;
    this.dueMs =
      Math.max(clearMs, nowMs) > this.lastClearMs ? surveyMs : Math.min(clearMs, surveyMs);
    this.deadlineMs = Math.min(...this.slices.map((slice) => slice.nextReadMs));
    this.host.changed();
  }

  /** A slice is cleared early where no other would be for a while. */
  private nextClearMs(): number {
    const stalest = this.stalest();
    if (stalest === undefined) return Infinity;
    const gapMs = (this.periodMs / this.slices.length) * LONGEST_GAP_IN_SPACINGS;
    return Math.min(stalest.clearedMs + this.periodMs, this.clearedMs + gapMs);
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
