import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { randomSeed, type Random } from '../random.js';
import {
  freeIndex,
  HIGHEST_LEVEL,
  levelFor,
  residentPagesOf,
  shareOf,
  spreadOf,
  type SampleGrid,
} from '../sample-grid.js';
import { bestBounding, bestFitting, goesStaleMs, lastMeasured } from './freshness.js';
import { USUAL_PAGES, wantedPagesFor, wantedPagesIfShort } from './panel-size.js';
import { Slice } from './slice.js';

const MOST_SLICES = 128;
const USUAL_SLICES = 32;
/** On a full node, a panel may be off its wanted size by this share. */
const SIZE_TOLERANCE = 0.12;
const MOST_SLICES_ADDED = 5;
/** A slice's clears come in one burst. */
const MOST_PAGES_PER_SLICE = 1400;
/** Up to this period, a window of a minute is measured by the second round after its start. */
const LONGEST_STEADY_PERIOD_MS = 37_500;
/** About what a round costs on a full node. */
const ROUND_COST_MS = 2;
/** Where the budget is ample, even a small target has 2⁴ slices, so that its figures stay fresh. */
const LEAST_LEVEL = 4;
/** Setting up a target of many processes can use up the budget of a whole short run. */
const ASSURED_SLICES = 4;
const ASSURED_SPACING_MS = 500;
/** Reads that only bound a figure may have this part of the budget, lest they starve the clears. */
const BOUNDS_PART = 0.1;
const SHORTEST_PERIOD_MS = 2000;
const USUAL_PERIOD_MS = 10_000;
/** A short budget stretches the period and shrinks the panel alike, up to this period. */
const STRETCHED_PERIOD_MS = 60_000;
/** Pages beyond the usual number may stretch it by this much. */
const MOST_STRETCH_FOR_GROWTH = 2;
/** In longest windows. Most of the panel is then old enough for all of them. */
const SLICE_LIFETIME = 8;
const SHORTEST_LIFETIME_MS = 600_000;
/** Turns come on ticks, which may fall this much early. */
const TICK_SLACK_MS = 50;
const LONGEST_READ_MS = 2000;
/** Clears are spread over the period, so that some slice has always been read a moment ago. */
const LONGEST_GAP_IN_SPACINGS = 1.25;

export interface PanelHost {
  nowMs(): number;
  cpuMs(): number;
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
  private wantedPages = USUAL_PAGES;
  private level = 0;
  private readonly seed: number;
  private nextIndexShare = 0;
  private rotatedMs = 0;
  private clearedMs = -Infinity;
  private clears = 0;
  private boundedMs = -Infinity;
  private boundPaidMs = -Infinity;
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
    const { isShort, cpuShare } = this.host.turnSize();
    const leastMs = isShort
      ? Math.max(STRETCHED_PERIOD_MS, ROUND_COST_MS / cpuShare)
      : this.periodMs;
    return 3 * Math.max(this.realPeriodMs ?? STRETCHED_PERIOD_MS, leastMs);
  }

  hints(): PanelHints {
    const nowMs = this.host.nowMs();
    return new PanelHints(this.slices.map((slice) => slice.markedRuns(nowMs)));
  }

  takeTurn(nowMs: number): void {
    const isFirstTurn = this.survey === undefined;
    const survey = this.refresh();
    // The first turn only surveys: among many targets, each then shows its size early.
    if (!isFirstTurn && nowMs >= this.firstClearMs - TICK_SLACK_MS && nowMs <= this.lastClearMs) {
      if (this.host.turnSize().isShort) this.clearAllSlices(survey, nowMs);
      else this.clearOneSlice(survey, nowMs);
    }
    this.plan(nowMs);
    // On a full node, one estimate serves a round and the read that soon follows it.
    if (!this.host.turnSize().isShort || this.deadlineMs > nowMs + USUAL_PERIOD_MS / NEARLY)
      this.host.changed();
  }

  meetDeadline(nowMs: number): void {
    const survey = this.refresh();
    if (nowMs >= this.assuredClearMs() - TICK_SLACK_MS && nowMs <= this.lastClearMs)
      this.clearOneSlice(survey, nowMs);
    for (const slice of this.slices) {
      if (slice.nextReadMs > nowMs + this.options.windowsMs[0] * (1 - NEARLY)) continue;
      if (slice.isOverdue(nowMs)) this.host.overran();
      this.visit(slice, survey, 'read');
    }
    if (this.host.turnSize().isAmple && nowMs >= this.staleMs() - TICK_SLACK_MS)
      this.bound(lastMeasured(this.slices, 0, 1), survey, nowMs);
    this.plan(nowMs);
    this.host.changed();
  }

  /** Reads the slices that can best measure each window as of now. */
  catchUp(nowMs: number): void {
    const survey = this.refresh();
    for (const slice of bestFitting(this.slices, this.options.windowsMs, nowMs))
      this.visit(slice, survey, 'read');
    this.bound([...bestBounding(this.slices, this.options.windowsMs, nowMs)], survey, nowMs);
    this.plan(nowMs);
    this.host.changed();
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

    const { isShort, isAmple } = this.host.turnSize();
    if (isShort) return survey;
    this.wantedPages = isAmple ? wantedPagesFor(this.slices, this.residentPages) : USUAL_PAGES;
    // A larger panel has larger slices, not more of them, as each costs a wake-up.
    const slicePages = this.wantedPages / USUAL_SLICES;
    this.level = Math.max(levelFor(survey, slicePages), isAmple ? LEAST_LEVEL : 0);
    for (const slice of this.slices) if (slice.grid.level < this.level - 1) slice.thin(this.level);
    while (this.slices.length > 1 && this.sampledPages() > this.wantedPages * 1.5)
      this.slices.pop();
    return survey;
  }

  private clearOneSlice(survey: Survey, nowMs: number): void {
    this.clears++;
    this.rotate(nowMs);
    const stalest = this.stalest();
    const ageMs = stalest ? nowMs - stalest.clearedMs : 0;
    const grid = ageMs < this.tolerablePeriodMs() ? this.nextGrid() : undefined;
    this.starved = ageMs > this.periodMs * 1.5;

    if (grid !== undefined) {
      this.addSlice(grid, survey, nowMs);
    } else if (
      stalest !== undefined &&
      nowMs >= this.nextClearMs() - (this.periodMs * (1 - NEARLY)) / 4
    ) {
      this.visit(stalest, survey, 'clear');
      this.realPeriodMs = Math.max(ageMs, this.periodMs);
      if (ageMs > this.tolerablePeriodMs() * 2 && this.slices.length > 1) this.slices.pop();
    }
  }

  private clearAllSlices(survey: Survey, nowMs: number): void {
    const stalest = this.stalest();
    if (stalest) this.realPeriodMs = Math.max(nowMs - stalest.clearedMs, this.periodMs);
    this.starved = true;
    this.wantedPages = wantedPagesIfShort(this.host.turnSize().cpuShare);
    this.rotate(nowMs);

    const spreadPages = spreadOf(survey);
    const missingPages = (): number =>
      this.slices.reduce(
        (pages, { grid }) => pages - spreadPages * shareOf(grid),
        this.wantedPages,
      );
    const tolerance = this.wantedPages * SIZE_TOLERANCE;
    // Thinning keeps the history, which a new slice takes the longest window to gain.
    while (missingPages() < -tolerance) {
      const [first, last] = [this.slices[0], this.slices.at(-1)!];
      if (last !== first) this.slices.pop();
      else if (last.grid.level < HIGHEST_LEVEL) last.thin(last.grid.level + 1);
      else break;
    }
    for (const slice of [...this.slices]) this.visit(slice, survey, 'clear');
    for (let added = 0; missingPages() > tolerance && added < MOST_SLICES_ADDED; added++) {
      const mostPages = Math.min(missingPages() + tolerance, MOST_PAGES_PER_SLICE);
      this.level = levelFor(survey, mostPages / Math.SQRT2);
      const grid = this.nextGrid();
      if (grid !== undefined) this.addSlice(grid, survey, nowMs);
    }
  }

  private addSlice(grid: SampleGrid, survey: Survey, nowMs: number): void {
    const slice = new Slice(this.observer, 'paged', grid, nowMs, this.options.windowsMs);
    this.visit(slice, survey, 'clear');
    this.nextIndexShare = ((grid.index + 1) * shareOf(grid)) % 1;
  }

  /** When a short budget leaves no clear at the right distance, reads can still bound the windows. */
  private bound(slices: readonly Slice[], survey: Survey, nowMs: number): void {
    if (slices.length === 0) return;
    const cpuMs = this.host.cpuMs();
    for (const slice of slices) this.visit(slice, survey, 'bound');
    this.boundedMs = nowMs;
    const costMs = (this.host.cpuMs() - cpuMs) / slices.length;
    this.boundPaidMs = nowMs + costMs / (this.host.turnSize().cpuShare * BOUNDS_PART);
  }

  private staleMs(): number {
    return Math.max(
      goesStaleMs(this.slices, this.options.windowsMs[0], this.boundedMs),
      this.boundPaidMs,
    );
  }

  /** A slice joins the panel with its first clear. */
  private visit(slice: Slice, survey: Survey, action: 'read' | 'bound' | 'clear'): void {
    const beganMs = this.host.nowMs();
    const isNew = slice.coverage.length === 0;
    const isSteady = (this.realPeriodMs ?? 0) <= LONGEST_STEADY_PERIOD_MS;
    slice.patientAboveMs =
      isSteady && this.host.turnSize().isShort ? LONGEST_STEADY_PERIOD_MS : Infinity;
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
    const { isShort } = this.host.turnSize();
    const wantsSlice = !(isShort && this.slices.length > 0) && this.nextGrid() !== undefined;
    const clearMs = wantsSlice ? Math.max(nowMs, this.firstClearMs) : this.nextClearMs();
    const surveyMs = nowMs + this.host.turnSize().surveyIntervalMs;
    this.dueMs =
      Math.max(clearMs, nowMs) > this.lastClearMs ? surveyMs : Math.min(clearMs, surveyMs);
    const assuredMs = Math.max(this.assuredClearMs(), nowMs);
    const staleMs = this.host.turnSize().isAmple ? this.staleMs() : Infinity;
    this.deadlineMs = Math.min(
      staleMs,
      assuredMs > this.lastClearMs ? Infinity : assuredMs,
      ...this.slices.map((slice) => slice.nextReadMs),
    );
  }

  /** When the next of its first slices is made even if the budget is in debt. */
  private assuredClearMs(): number {
    if (this.clears >= ASSURED_SLICES || this.residentPages === 0 || !this.host.turnSize().isAmple)
      return Infinity;
    return Math.max(this.firstClearMs, this.clearedMs) + ASSURED_SPACING_MS;
  }

  /** A slice is cleared early where no other would be for a while. */
  private nextClearMs(): number {
    const stalest = this.stalest();
    if (stalest === undefined) return Infinity;
    if (this.host.turnSize().isShort) return this.clearedMs + this.periodMs;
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
    const sampledPages = this.sampledPages();
    const forGrowth = Math.min(this.wantedPages / sampledPages, MOST_STRETCH_FOR_GROWTH);
    const stretch = Math.max(1, USUAL_PAGES / sampledPages, forGrowth);
    return Math.min(this.periodMs * stretch, STRETCHED_PERIOD_MS);
  }

  /** The grid of a further slice, if the panel wants one. */
  private nextGrid(): SampleGrid | undefined {
    const { slices, level, seed } = this;
    if (this.residentPages === 0 || slices.length >= MOST_SLICES) return undefined;
    if (this.sampledPages() >= this.wantedPages) return undefined;
    const taken = slices.map((slice) => slice.grid);
    // After a shrink, thin old slices lie in the way of every grid of the wanted level.
    for (let finer = level; finer <= Math.min(level + 3, HIGHEST_LEVEL); finer++) {
      const index = freeIndex(taken, finer, this.nextIndexShare);
      if (index !== undefined) return { seed, level: finer, index };
    }
    return undefined;
  }
}
