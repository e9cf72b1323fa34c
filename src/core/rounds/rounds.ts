import { MEMORY_KINDS, totalOf, type ByKind, type MemoryKind } from '../../model/memory.js';
import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import type { TurnSize } from '../budget/turn-size.js';
import type { Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import type { CensusSource, SweepPlan } from '../source.js';
import type { UsageHistory } from '../working-set/usage-history.js';
import { Census, type Round } from './census.js';
import { FRESH_MS } from './counted.js';
import { RoundCosts } from './round-costs.js';
import { SweepPace, type Cost } from './sweep-pace.js';

const NO_SWEEP: SweepPlan = { kinds: [], predictedStallMs: 0 };
const FREE = { sweepCpuMs: 0, readCpuMs: 0 };
/** Reads that only bound a figure may have this part of the target's share of the budget. */
const CHECKS_PART = 0.25;
/** A round goes on whatever the budget until it has cost this much, as pauses blur its time. */
const ASSURED_CPU_MS = 150;
/** How often to ask what is worth sweeping: soon at first, and then ever less often. */
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 10_000;
/** Setting up a target of many processes leaves a debt that would put off its first sweep for long. */
const ASSURED_AFTER_MS = 4000;
/** A target is being filled while it grows by this factor in this time. */
const FILLING = { growth: 1.1, withinMs: 500 };
/** Its processes share pages if they have this many entries for each. */
const SHARING_ENTRIES = 1.25;
/** Turns come on ticks, which may fall this much early. */
const TICK_SLACK_MS = 50;

/** What the target's panel knows of its memory. */
export interface Needs {
  readonly blockedBytes: ByKind;
  readonly residentBytes: number;
  /** The entries in mappings of these kinds whose bits the target would set again. */
  hotEntries(kinds: readonly MemoryKind[]): number;
}

export interface RoundsHost {
  readonly clock: Clock;
  readonly turnSize: () => TurnSize;
  readonly usage: UsageHistory;
  survey(): Survey;
  lastSurvey(): Survey | undefined;
  /** Undefined while the panel has no sample. */
  needs(): Needs | undefined;
  panelHasFigure(): boolean;
  /** Has every other view of these processes, in any target, save its outstanding samples. */
  readonly beforeSweep: (processes: readonly number[]) => void;
  /** `countsAll` has ended. */
  needsPanel(): void;
  readonly changed: () => void;
  readonly decided: (message: string) => void;
}

/** Counts a target: all of it where that is affordable, and otherwise what only a sweep can clear. */
export class Rounds implements Work {
  dueMs: number;
  deadlineMs = Infinity;
  readonly oldestSerial = Infinity;
  readonly starved = false;
  census?: Census;
  /** What is to be swept. It is routine if it was chosen for being affordable, and not out of need. */
  choice?: { readonly plan: SweepPlan; readonly isRoutine: boolean };

  private readonly pace: SweepPace;
  private round?: Round;
  private readonly costs = new RoundCosts();
  /** The plan of the last sweep. */
  private swept?: SweepPlan;
  private sweptEntries = 0;
  private filling = { entries: Infinity, untilMs: -Infinity };
  private epoch?: number;
  private hasChosen = false;
  /** On a full node it asks again only once the panel has news. */
  private awaitsNews = false;
  private retryMs = FIRST_RETRY_MS;
  private assuredMs: number;

  constructor(
    private readonly source: CensusSource,
    private readonly observer: Observer,
    private readonly allowance: TargetAllowance,
    private readonly options: MonitorOptions,
    private readonly host: RoundsHost,
  ) {
    this.pace = new SweepPace(options, host.turnSize);
    this.dueMs = Math.max(options.startMs ?? 0, host.clock.nowMs());
    this.assuredMs = this.dueMs + ASSURED_AFTER_MS;
    if (host.turnSize().isAmple) this.deadlineMs = this.assuredMs;
  }

  /** The panel may ask before the rounds have had a turn. */
  countsAll(): boolean {
    if (!this.hasChosen) {
      this.choose();
      this.plan();
    }
    return this.choice?.isRoutine === true && this.choice.plan.kinds.length === MEMORY_KINDS.length;
  }

  /** The panel has news. Returns whether that has brought its turn forward. */
  wake(nowMs: number): boolean {
    if (!this.awaitsNews) return false;
    this.awaitsNews = false;
    this.dueMs = nowMs;
    return true;
  }

  takeTurn(nowMs: number): void {
    this.act(nowMs, true);
  }

  meetDeadline(nowMs: number): void {
    this.act(nowMs, false);
  }

  /** Counts now, so that the figures are as of this moment. */
  catchUp(): void {
    this.resurvey();
    if (this.swept) this.round ??= this.begin(this.swept, false);
    if (this.round) this.round.isAwaited = true;
    while (this.round) this.goOn(this.round);
    this.plan();
  }

  saveSamples(): void {
    if (this.census) this.source.glance();
  }

  abandon(): void {
    this.census = this.round = this.swept = undefined;
    this.source.forget();
    this.observer.sweptKinds = [];
    this.allowance.isSharedWithSweeps = false;
    this.host.changed();
  }

  private act(nowMs: number, isPaidFor: boolean): void {
    // The first of many targets had few beside them when they were added.
    if (!this.host.turnSize().isAmple) this.assuredMs = Infinity;
    if (this.round === undefined) {
      const isTime = (ms = Infinity): boolean => ms <= nowMs + TICK_SLACK_MS;
      // A survey is most of a visit's cost, and the panel's last will do to find that nothing is wanted.
      if (this.choice === undefined && this.census === undefined) this.choose();
      if (this.choice || this.census) this.choose(this.resurvey());
      const { census, choice, swept } = this;
      if (choice) this.awaitFilling(choice.plan, nowMs);
      const isAssured = isTime(this.assuredMs);
      const next = this.nextSweep(nowMs);
      if (choice && isTime(next.atMs) && (isPaidFor || isAssured || next.isFinal))
        this.round = this.begin(choice.plan, true);
      else if (swept && (isTime(census?.nextReadMs) || (isPaidFor && this.affordsCheck(swept))))
        this.round = this.begin(swept, false);
      else if (census) this.host.changed();
      if (isAssured) this.assuredMs = Infinity;
    }
    if (this.round) this.goOn(this.round);
    this.plan();
  }

  private resurvey(): Survey {
    const survey = this.host.survey();
    if (this.census && survey.epoch !== this.epoch) this.abandon();
    this.epoch = survey.epoch;
    return survey;
  }

  private choose(survey = this.host.lastSurvey() ?? this.resurvey()): void {
    const { source, host, pace } = this;
    const countedAll = this.hasChosen && this.countsAll();
    const wasRoutine = this.choice?.isRoutine === true;
    const needs = host.needs();
    const isSharing =
      host.usage.hasForked ||
      totalOf(survey.mappedPages ?? {}) >
        totalOf(survey.distinctPages ?? { all: Infinity }) * SHARING_ENTRIES;
    const affords = (plan: SweepPlan): boolean =>
      pace.isOneOff(host.clock.nowMs()) ||
      this.costsOf(plan, needs).some((cost) => pace.affords(cost, wasRoutine, isSharing));
    // Most targets of a crowded node are not worth the asking.
    const all = survey.mappedPages && affords(NO_SWEEP) ? source.planAll(affords) : undefined;
    const plan = all ?? (needs && source.plan(needs.blockedBytes, needs.residentBytes));
    const isRoutine = all !== undefined;
    this.choice = plan && { plan, isRoutine };
    this.hasChosen = true;
    if (isRoutine !== wasRoutine) host.decided(`${isRoutine ? 'counting' : 'sampling'} its pages`);
    if (countedAll && !this.countsAll()) host.needsPanel();
    // The last figures stand until the panel has its own.
    if (plan === undefined && this.census && host.panelHasFigure()) this.abandon();
  }

  /** By the latest timing, and by the one before. */
  private costsOf(plan: SweepPlan, needs?: Needs, entries = this.entriesOf(plan)): Cost[] {
    const isCounted = this.swept?.kinds.length === plan.kinds.length;
    // Until a count or the panel has shown otherwise, all of it may be hot.
    const hotEntries =
      (isCounted ? this.census?.latest?.setEntries : undefined) ??
      needs?.hotEntries(plan.kinds) ??
      entries;
    const setBitsMs = hotEntries * this.observer.space.sources!.pages.setBitMs;
    return this.costs.timingsOf(plan, entries).map((timing) => ({
      ...timing,
      paidMs: this.allowance.sweepSpacingMs(timing.stallMs, setBitsMs),
    }));
  }

  private entriesOf({ kinds }: SweepPlan): number {
    const mappedPages = this.host.lastSurvey()?.mappedPages;
    return kinds.reduce((entries, kind) => entries + (mappedPages?.[kind] ?? 0), 0);
  }

  /** A figure that must stand for long is wasted on a start-up, whose growth the polls see anyway. */
  private awaitFilling(plan: SweepPlan, nowMs: number): void {
    const { filling } = this;
    if (nowMs < filling.untilMs - TICK_SLACK_MS) return;
    const entries = this.entriesOf(plan);
    const waits =
      entries > filling.entries * FILLING.growth &&
      this.costsOf(plan).some((cost) => this.pace.leavesGaps(cost));
    this.filling = { entries, untilMs: waits ? nowMs + FILLING.withinMs : -Infinity };
    this.assuredMs = Math.max(this.assuredMs, this.filling.untilMs);
  }

  private nextSweep(nowMs: number): { atMs: number; isFinal: boolean } {
    const { choice, census } = this;
    if (choice === undefined) return { atMs: Infinity, isFinal: false };
    const needs = census?.latest ? undefined : this.host.needs();
    const costs = this.costsOf(this.swept ?? choice.plan, needs, this.swept && this.sweptEntries);
    // The scheduler holds the budget, so the lesser CPU time will do, and none for what is needed.
    const cheaper = costs.reduce((a, b) => (b.sweepCpuMs < a.sweepCpuMs ? b : a));
    const cost = { ...(choice.isRoutine ? cheaper : FREE), paidMs: costs[0].paidMs };
    return this.pace.next(cost, census?.sweeps.at(0), nowMs, this.filling.untilMs);
  }

  /** Between rare sweeps, a read keeps the upper end true. */
  private affordsCheck(plan: SweepPlan): boolean {
    const [{ readCpuMs }] = this.costs.timingsOf(plan, this.entriesOf(plan));
    const sinceMs = this.host.clock.nowMs() - this.census!.counted!.atMs;
    const { cpuShare, isShort } = this.host.turnSize();
    const isDue = sinceMs >= this.pace.shortestPeriodMs - 2 * TICK_SLACK_MS;
    return !isShort && isDue && readCpuMs < sinceMs * cpuShare * CHECKS_PART;
  }

  private begin(plan: SweepPlan, sweeps: boolean): Round {
    const { source, options, host } = this;
    this.census ??= new Census(source, options.windowsMs, host.usage, host.clock);
    const steps = source.round(plan, sweeps);
    return { plan, sweeps, steps, beganMs: host.clock.nowMs(), cpuMs: 0 };
  }

  private goOn(round: Round): void {
    const { host } = this;
    const beganCpuMs = host.clock.cpuMs();
    if (round.sweeps) {
      this.observer.sweptKinds = round.plan.kinds;
      host.beforeSweep(this.source.processes());
    }
    const step = round.steps.next();
    if (step.done) this.census!.add(step.value, round);
    round.cpuMs += host.clock.cpuMs() - beganCpuMs;
    if (!step.done) return;

    this.round = undefined;
    if (step.value.sweep) this.noteSweep(round, step.value.sweep.stallMs);
    host.changed();
  }

  private noteSweep({ plan, cpuMs }: Round, stallMs: number): void {
    // A run's one free sweep takes nothing from the panel's allowance.
    this.allowance.isSharedWithSweeps =
      this.swept !== undefined || (this.options.endMs ?? Infinity) === Infinity;
    this.swept = plan;
    this.sweptEntries = this.entriesOf(plan);
    this.costs.noteSweep(plan, this.sweptEntries, stallMs, cpuMs);
    this.assuredMs = Infinity;
    this.host.decided(
      `swept its ${plan.kinds.join(' and ')} memory, which held it up for ${stallMs.toFixed(1)} ms`,
    );
  }

  private plan(): void {
    const { round, census, choice, host } = this;
    const nowMs = host.clock.nowMs();
    if (round) {
      const isAssured = round.cpuMs < ASSURED_CPU_MS || this.pace.isOneOff(nowMs);
      this.dueMs = nowMs;
      this.deadlineMs = isAssured ? nowMs : Infinity;
      return;
    }
    const { isAmple, isShort, surveyIntervalMs } = host.turnSize();
    const next = this.nextSweep(nowMs);
    // Among many targets, asking must not cost the panels their turns.
    const askMs = choice ? this.pace.shortestPeriodMs : this.retryMs;
    const waitMs = isShort ? Infinity : Math.max(askMs, isAmple ? 0 : surveyIntervalMs / 2);
    this.awaitsNews = isShort && choice === undefined;
    if (choice === undefined) this.retryMs = Math.min(this.retryMs * 1.25, LAST_RETRY_MS);
    this.dueMs = Math.min(next.atMs, nowMs + waitMs);
    this.deadlineMs = Math.min(
      next.isFinal ? next.atMs : choice ? Infinity : this.pace.nextFinalMs(nowMs),
      this.assuredMs,
      census?.nextReadMs ?? Infinity,
      this.nextOpeningMs(nowMs),
    );
  }

  /** An old figure's interval opens, which those who hold the figure must hear of. */
  private nextOpeningMs(nowMs: number): number {
    const atMs = this.census?.counted?.measures[0]?.atMs ?? Infinity;
    const stepsMs = [1.5, 2].map((age) => atMs + age * FRESH_MS);
    return stepsMs.find((ms) => ms > nowMs + TICK_SLACK_MS) ?? Infinity;
  }
}
