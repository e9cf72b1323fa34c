import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { randomSeed, type Random } from '../random.js';
import { bestBounding, bestFitting, goesStaleMs, lastMeasured } from './freshness.js';
import { STRETCHED_PERIOD_MS, type Pace } from './pace.js';
import { RoundPace } from './round-pace.js';
import { SliceSet } from './slice-set.js';
import type { Slice } from './slice.js';
import { StaggeredPace } from './staggered-pace.js';

/** Setting up a target of many processes can use up the budget of a whole short run. */
const ASSURED_SLICES = 4;
/** They do not wait for the target's allowance either, so large ones are fewer. */
const ASSURED_PAGES = 2000;
const ASSURED_SPACING_MS = 500;
/** Reads that only bound a figure may have this part of the budget, lest they starve the clears. */
const BOUNDS_PART = 0.1;
const SHORTEST_PERIOD_MS = 2000;
const USUAL_PERIOD_MS = 10_000;
/** Turns come on ticks, which may fall this much early. */
const TICK_SLACK_MS = 50;

export interface PanelHost {
  readonly clock: Clock;
  readonly turnSize: () => TurnSize;
  surveyed(survey: Survey): void;
  /** The rounds count all the memory, so the panel only surveys. */
  mayRest(): boolean;
  readonly changed: () => void;
  readonly overran: () => void;
}

/** The sample of one target's pages: clears them at its pace, and reads them when a window ends. */
export class Panel implements Work {
  dueMs = 0;
  deadlineMs = Infinity;

  private readonly set: SliceSet;
  private readonly periodMs: number;
  private readonly firstClearMs: number;
  private readonly lastClearMs: number;
  private pace?: Pace;
  private isResting = false;
  private clears = 0;
  private boundedMs = -Infinity;
  private boundPaidMs = -Infinity;

  constructor(
    private readonly observer: Observer,
    private readonly options: MonitorOptions,
    random: Random,
    private readonly host: PanelHost,
  ) {
    const shortestMs = options.windowsMs[0];
    this.set = new SliceSet(observer, options, randomSeed(random), host.clock);
    this.periodMs = Math.min(Math.max(shortestMs, SHORTEST_PERIOD_MS), USUAL_PERIOD_MS);
    this.firstClearMs = options.startMs ?? 0;
    this.lastClearMs = (options.endMs ?? Infinity) - shortestMs;
  }

  /** Oldest first. */
  get slices(): readonly Slice[] {
    return this.set.all;
  }

  get survey(): Survey | undefined {
    return this.set.survey;
  }

  /** The real time between two clears of a slice. */
  get realPeriodMs(): number | undefined {
    return this.set.realPeriodMs;
  }

  get starved(): boolean {
    return !this.isResting && (this.pace?.isStarved ?? false);
  }

  get oldestSerial(): number {
    return this.slices.reduce((oldest, { serial }) => Math.min(oldest, serial), Infinity);
  }

  /** For how long a slice's result may stand for the present. */
  get freshMs(): number {
    const expectedMs = this.pace?.expectedPeriodMs(this.host.turnSize()) ?? 0;
    return 3 * Math.max(this.realPeriodMs ?? STRETCHED_PERIOD_MS, expectedMs);
  }

  hints(): PanelHints {
    const nowMs = this.host.clock.nowMs();
    const marks = this.slices.map((slice) => slice.markedRuns(nowMs));
    return new PanelHints(marks, Math.max(0, ...this.slices.map((slice) => slice.markedOverMs)));
  }

  takeTurn(nowMs: number): void {
    const isFirstTurn = this.survey === undefined;
    const pace = this.refresh();
    // The first turn only sets up: among many targets, each then shows its size early.
    if (isFirstTurn && this.host.turnSize().isAmple) this.restIfCounted();
    if (!isFirstTurn && nowMs >= this.firstClearMs - TICK_SLACK_MS) this.clear(pace, nowMs);
    this.plan(pace, nowMs);
    if (pace.wantsEstimate(nowMs, this.deadlineMs)) this.host.changed();
  }

  meetDeadline(nowMs: number): void {
    const pace = this.refresh();
    if (this.slices.length > 0) this.restIfCounted();
    if (nowMs >= this.assuredClearMs() - TICK_SLACK_MS) this.clear(pace, nowMs);
    for (const slice of this.slices) {
      if (slice.nextReadMs > nowMs + this.options.windowsMs[0] * (1 - NEARLY)) continue;
      if (slice.isOverdue(nowMs)) this.host.overran();
      this.set.visit(slice, 'read');
    }
    if (nowMs >= this.staleMs() - TICK_SLACK_MS) this.bound(lastMeasured(this.slices, 0, 1), nowMs);
    this.plan(pace, nowMs);
    this.host.changed();
  }

  /** Reads the slices that can best measure each window as of now. */
  catchUp(nowMs: number): void {
    const pace = this.refresh();
    for (const slice of bestFitting(this.slices, this.options.windowsMs, nowMs))
      this.set.visit(slice, 'read');
    this.bound([...bestBounding(this.slices, this.options.windowsMs, nowMs)], nowMs);
    this.plan(pace, nowMs);
    this.host.changed();
  }

  /** Ends a rest, and returns whether there was one. */
  wake(nowMs: number): boolean {
    if (!this.isResting) return false;
    this.isResting = false;
    this.dueMs = nowMs;
    if (this.host.turnSize().isAmple) this.deadlineMs = nowMs;
    return true;
  }

  saveSamples(): void {
    const survey = this.observer.survey();
    for (const slice of this.slices) slice.saveSamples(survey);
  }

  abandon(): void {
    this.set.all = [];
    this.set.survey = undefined;
    this.host.changed();
  }

  /** Surveys the space, and returns the pace that suits the node as it is now. */
  private refresh(): Pace {
    const survey = this.set.resurvey();
    this.host.surveyed(survey);
    const size = this.host.turnSize();
    const Suited = size.isShort ? RoundPace : StaggeredPace;
    const pace: Pace =
      this.pace instanceof Suited
        ? this.pace
        : new Suited(this.set, this.periodMs, this.options.windowsMs[0]);
    pace.fit(survey, size);
    return (this.pace = pace);
  }

  private clear(pace: Pace, nowMs: number): void {
    if (nowMs > this.lastClearMs || this.restIfCounted()) return;
    this.clears++;
    pace.clear(this.survey!, this.host.turnSize(), nowMs);
  }

  private restIfCounted(): boolean {
    this.isResting = this.host.mayRest();
    if (this.isResting) this.set.all = [];
    return this.isResting;
  }

  /** When a short budget leaves no clear at the right distance, reads can still bound the windows. */
  private bound(slices: readonly Slice[], nowMs: number): void {
    if (slices.length === 0) return;
    const cpuMs = this.host.clock.cpuMs();
    for (const slice of slices) this.set.visit(slice, 'bound');
    this.boundedMs = nowMs;
    const costMs = (this.host.clock.cpuMs() - cpuMs) / slices.length;
    this.boundPaidMs = nowMs + costMs / (this.host.turnSize().cpuShare * BOUNDS_PART);
  }

  /** When a further read should check the figure. */
  private staleMs(): number {
    if (!this.host.turnSize().isAmple) return Infinity;
    return Math.max(
      goesStaleMs(this.slices, this.options.windowsMs[0], this.boundedMs),
      this.boundPaidMs,
    );
  }

  private plan(pace: Pace, nowMs: number): void {
    const wantedMs = this.isResting ? Infinity : pace.nextClearMs();
    const clearMs = wantedMs === -Infinity ? Math.max(nowMs, this.firstClearMs) : wantedMs;
    const surveyMs = nowMs + this.host.turnSize().surveyIntervalMs;
    this.dueMs =
      Math.max(clearMs, nowMs) > this.lastClearMs ? surveyMs : Math.min(clearMs, surveyMs);
    const assuredMs = Math.max(this.assuredClearMs(), nowMs);
    this.deadlineMs = this.slices.reduce(
      (soonestMs, { nextReadMs }) => Math.min(soonestMs, nextReadMs),
      Math.min(this.staleMs(), assuredMs > this.lastClearMs ? Infinity : assuredMs),
    );
  }

  /** When the next of its first slices is made even if the budget is in debt. */
  private assuredClearMs(): number {
    const { set } = this;
    if (this.clears >= ASSURED_SLICES || set.sampledPages >= ASSURED_PAGES) return Infinity;
    if (this.isResting || set.residentPages === 0 || !this.host.turnSize().isAmple) return Infinity;
    return Math.max(this.firstClearMs, set.clearedMs) + ASSURED_SPACING_MS;
  }
}
