import { byKind } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import { NEARLY, TICK_SLACK_MS } from '../budget/work.js';
import type { Host } from '../host.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { randomSeed } from '../random.js';
import { nextReadMs, remeasured, type Counted } from '../rounds/counted.js';
import { exceeds, type Measure } from '../rounds/measure.js';
import { END_MARGIN_MS } from '../rounds/sweep-pace.js';
import { residentPagesOf } from '../sample-grid.js';
import type { UsageHistory, WindowUsage } from '../working-set/usage-history.js';
import { ClearPace } from './clear-pace.js';
import { pooledCoverage, pooledMeasure } from './pool.js';
import { wantedPagesFor } from './sample-size.js';
import { Sample } from './sample.js';
import type { SliceReading, Visit } from './slice.js';

/** Setting up a target of many processes can use up the budget of a whole short run. */
const ASSURED_AFTER_MS = 500;
/** A run's last clear may hold the target up for as long as a sweep may. */
const FINAL_STALL_MS = 100;
/** A read that comes this many windows late is an overrun, and a period this many times too long a shortage. */
const OVERRUN = 0.25;
const STARVED_STRETCH = 1.5;

/** Samples a target in rounds. Each reads all the slices, so no figure mixes old evidence with new. */
export class Panel {
  deadlineMs = Infinity;
  sampled?: Counted;
  /** The real time between two clears of a slice. */
  periodMs?: number;

  private readonly sample: Sample;
  private readonly pace: ClearPace;
  private readonly firstClearMs: number;
  /** When a clear lets the shortest window end with the run. */
  private readonly finalMs: number;
  private clearMs = Infinity;
  private assuredMs = Infinity;
  private clearedMs = -Infinity;
  /** The clear whose window a read must end, even if the budget pays for no round. */
  private awaitedMs = Infinity;

  constructor(
    private readonly observer: Observer,
    private readonly allowance: TargetAllowance,
    private readonly usage: UsageHistory,
    private readonly host: Host,
  ) {
    const { windowsMs, startMs = 0, endMs = Infinity } = host.options;
    this.sample = new Sample(observer, windowsMs, randomSeed(host.random), host.clock);
    this.pace = new ClearPace(windowsMs[0]);
    this.pace.fit(this.sample, 0, host.turnSize());
    this.firstClearMs = startMs;
    this.finalMs = endMs - END_MARGIN_MS - windowsMs[0];
  }

  get dueMs(): number {
    return Math.max(this.clearMs, this.allowance.readyMs);
  }

  get starved(): boolean {
    const isLate = (this.periodMs ?? 0) > this.pace.periodMs * STARVED_STRETCH;
    return this.clearMs < Infinity && (isLate || this.host.turnSize().isShort);
  }

  get oldestSerial(): number {
    return Math.min(...this.sample.slices.map(({ serial }) => serial));
  }

  hints(): PanelHints {
    const [{ slices }, nowMs] = [this.sample, this.host.clock.nowMs()];
    const marks = slices.map((slice) => slice.markedRuns(nowMs));
    return new PanelHints(marks, Math.max(0, ...slices.map((slice) => slice.markedOverMs)));
  }

  act(survey: Survey, nowMs: number, isPaidFor: boolean): void {
    // A clear that the budget has put off a little joins a read, rather than read again.
    const joinsMs = this.pace.isStaggered ? nowMs + this.pace.spacingMs / 2 : -Infinity;
    const dueMs = Math.min(this.assuredMs, isPaidFor ? this.dueMs : Infinity);
    const clears = dueMs <= nowMs + TICK_SLACK_MS || this.dueMs <= joinsMs;
    this.round(survey, nowMs, clears ? 'clear' : 'read');
  }

  catchUp(survey: Survey, nowMs: number): void {
    this.round(survey, nowMs, 'catchUp');
  }

  saveSamples(): void {
    if (this.sample.slices.length === 0) return;
    const survey = this.observer.survey();
    for (const slice of this.sample.slices) slice.saveSamples(survey);
  }

  /** It wants no turn until it is asked to plan. */
  forget(): void {
    this.sample.slices = [];
    this.sampled = this.periodMs = undefined;
    this.awaitedMs = this.clearMs = this.assuredMs = this.deadlineMs = Infinity;
  }

  plan(survey: Survey, nowMs: number): void {
    const { clearedMs, finalMs, firstClearMs } = this;
    const isEmpty = this.sample.slices.length === 0;
    const clearMs = isEmpty ? firstClearMs : clearedMs + this.pace.spacingMs;
    const mayClear =
      residentPagesOf(survey) > 0 &&
      clearedMs < finalMs - TICK_SLACK_MS &&
      nowMs <= finalMs + END_MARGIN_MS;
    this.clearMs = mayClear ? clearMs : Infinity;
    // A run's last clear is made whatever the budget, and among few targets so is the first.
    const isFirst = isEmpty && this.host.turnSize().isAmple;
    const firstMs = isFirst ? Math.max(firstClearMs, clearedMs) + ASSURED_AFTER_MS : Infinity;
    this.assuredMs = mayClear ? Math.min(firstMs, Math.max(finalMs, firstClearMs)) : Infinity;
    this.deadlineMs = Math.min(this.readMs(), this.assuredMs);
  }

  private round(survey: Survey, nowMs: number, purpose: Visit): void {
    const { sample, pace, host } = this;
    const { windowsMs } = this.host.options;
    const [size, beganCpuMs] = [host.turnSize(), host.clock.cpuMs()];
    if (nowMs - this.readMs() > windowsMs[0] * OVERRUN) host.overran();
    const wantedPages = wantedPagesFor(size, this.sampled?.measures[0]);
    sample.cutBack(survey, wantedPages);

    const wasStarved = sample.slices.length > 0 && this.dueMs < nowMs - pace.spacingMs;
    const isFinal = nowMs >= this.finalMs - TICK_SLACK_MS;
    const due =
      purpose !== 'clear' ? [] : isFinal ? sample.slices : pace.toClear(sample.slices, nowMs);
    if (due.length > 0) this.periodMs = Math.max(nowMs - due[0].clearedMs, pace.periodMs);
    // Each slice is read just before its own clear, so the first needs no saving.
    if (due.some(({ wipesOthers }) => wipesOthers))
      for (const slice of sample.slices.slice(1)) slice.saveSamples(survey);
    const usages = windowsMs.map((_, window) => this.usage.over(window, nowMs));
    const readings = sample.slices.map((slice) =>
      slice.visit(survey, usages, purpose === 'clear' && !due.includes(slice) ? 'read' : purpose),
    );
    if (purpose === 'clear') {
      if (!isFinal) sample.cutBackToPay(pace.mostPaidMs);
      const cpuMs = host.clock.cpuMs() - beganCpuMs - stallOf(readings);
      pace.fit(sample, wasStarved ? Infinity : cpuMs, size);
      this.grow(survey, wantedPages, usages, readings, isFinal);
      this.clearedMs = host.clock.nowMs();
    }
    if (readings.length === 0) return;
    if (this.awaitedMs === Infinity || nowMs >= this.awaitedMs + windowsMs[0] * NEARLY)
      this.awaitedMs = this.clearedMs;
    this.pool(readings, survey, nowMs, purpose === 'catchUp');
  }

  /** Adds slices while the target can pay for them. Their readings join the others. */
  private grow(
    survey: Survey,
    wantedPages: number,
    usages: readonly WindowUsage[],
    readings: SliceReading[],
    isFinal: boolean,
  ): void {
    const { sample, pace } = this;
    const nextRoundMs = this.host.clock.nowMs() + pace.spacingMs;
    const mayGrow = (): boolean =>
      isFinal
        ? stallOf(readings) < FINAL_STALL_MS / 2
        : this.allowance.readyMs < nextRoundMs &&
          sample.paidMs * (1 + 1.5 / sample.slices.length) < pace.mostPaidMs;
    while (residentPagesOf(survey) > 0 && (sample.slices.length === 0 || mayGrow())) {
      const slice = sample.grow(survey, wantedPages);
      if (slice === undefined) break;
      readings.push(slice.visit(survey, usages, 'clear'));
    }
  }

  private pool(
    readings: readonly SliceReading[],
    survey: Survey,
    atMs: number,
    isAwaited: boolean,
  ): void {
    const { windowsMs } = this.host.options;
    const coverage = pooledCoverage(readings, survey);
    const measured = windowsMs.map((_, window) => {
      const slices = readings.flatMap(({ windows }) => windows[window] ?? []);
      const measure = pooledMeasure(slices, coverage, survey);
      return isAwaited ? stillRising(measure, this.sampled?.measures[window]) : measure;
    });
    this.sampled = {
      coverage,
      atMs,
      distinctPages: this.usage.last?.distinctPages,
      measures: remeasured(this.sampled, measured, windowsMs, isAwaited),
      freshMs: this.host.turnSize().freshMs,
    };
  }

  private readMs(): number {
    return nextReadMs(this.sampled, this.awaitedMs, this.host.options.windowsMs, this);
  }
}

function stallOf(readings: readonly SliceReading[]): number {
  return readings.reduce((sum, { stallMs }) => sum + stallMs, 0);
}

/** A figure that is wanted for this moment may have caught a scan on its way. */
function stillRising(measure?: Measure, before?: Measure): Measure | undefined {
  if (!measure || !before || !exceeds(measure, before)) return measure;
  return { ...measure, surelyCold: byKind(() => 0), cause: 'changing' };
}
