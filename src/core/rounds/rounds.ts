import { MEMORY_KINDS, totalOf, type ByKind, type MemoryKind } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import { TICK_SLACK_MS } from '../budget/work.js';
import type { Host } from '../host.js';
import type { Observer } from '../observer.js';
import type { CensusSource, SweepPlan } from '../source.js';
import type { UsageHistory } from '../working-set/usage-history.js';
import { Census, type Round } from './census.js';
import { RoundCosts } from './round-costs.js';
import { SweepPace, type Cost } from './sweep-pace.js';

const NO_SWEEP: SweepPlan = { kinds: [], predictedStallMs: 0 };
const FREE = { sweepCpuMs: 0, readCpuMs: 0 };
/** Reads that only bound a figure may have this part of the target's share of the budget. */
const CHECKS_PART = 0.25;
/** A round goes on whatever the budget until it has cost this much, as pauses blur its time. */
const ASSURED_CPU_MS = 150;
/** It asks again what is worth sweeping after this share of the target's age, or this long. */
const RETRY = { ofAge: 0.25, mostMs: 10_000 };
/** Setting up a target of many processes leaves a debt that would put off its first sweep for long. */
const ASSURED_AFTER_MS = 4000;
/** A target is being filled while it grows by this factor in this time. */
const FILLING = { growth: 1.1, withinMs: 500 };
/** Its processes share pages if they have this many entries for each. */
const SHARING_ENTRIES = 1.25;
/** A pool is this much shared memory. It has no figure without sweeps, and is dear to sample. */
const POOL_SHARE = 0.75;

/** What the target's panel knows of its memory. */
export interface Needs {
  readonly blockedBytes: ByKind;
  readonly residentBytes: number;
  /** The entries in mappings of these kinds whose bits the target would set again. */
  hotEntries(kinds: readonly MemoryKind[]): number;
}

/** What the rounds need of their working set. */
export interface RoundsPartner {
  readonly usage: UsageHistory;
  /** Undefined while the panel has no sample. */
  needs(): Needs | undefined;
  panelHasFigure(): boolean;
  /** Has every other view of these processes, in any target, save its outstanding samples. */
  beforeSweep(processes: readonly number[]): void;
}

/** Counts a target: all of it where that is affordable, and otherwise what only a sweep can clear. */
export class Rounds {
  dueMs = Infinity;
  deadlineMs = Infinity;
  census?: Census;
  /** What is to be swept. A routine sweep replaces the panel; a needed one may exceed the target's share of the budget. */
  choice?: { readonly plan: SweepPlan; readonly isRoutine: boolean; readonly isNeeded: boolean };

  private readonly pace: SweepPace;
  private round?: Round;
  private readonly costs = new RoundCosts();
  /** The last sweep. */
  private swept?: SweepPlan & { readonly entries: number };
  private filling = { entries: Infinity, untilMs: -Infinity };
  private mappedPages?: ByKind;
  private readonly startMs: number;
  private askMs = -Infinity;
  private finalMs = Infinity;
  private assuredMs: number;

  constructor(
    private readonly source: CensusSource,
    private readonly observer: Observer,
    private readonly allowance: TargetAllowance,
    private readonly host: Host,
    private readonly partner: RoundsPartner,
  ) {
    this.pace = new SweepPace(host.options, () => host.turnSize());
    this.startMs = Math.max(host.options.startMs ?? 0, host.clock.nowMs());
    this.assuredMs = this.startMs + ASSURED_AFTER_MS;
  }

  get countsAll(): boolean {
    return this.choice?.isRoutine === true && this.choice.plan.kinds.length === MEMORY_KINDS.length;
  }

  get isUnderWay(): boolean {
    return this.round !== undefined;
  }

  /** Counts now, so that the figures are as of this moment. */
  catchUp(): void {
    if (this.swept) this.round ??= this.begin(this.swept, false);
    if (this.round) this.round.isAwaited = true;
    while (this.round) this.goOn(this.round);
  }

  saveSamples(): void {
    if (this.census) this.source.glance();
  }

  forget(): void {
    this.census = this.round = this.swept = undefined;
    this.source.forget();
    this.observer.sweptKinds = [];
    this.allowance.isSharedWithSweeps = false;
  }

  act(survey: Survey, nowMs: number, isPaidFor: boolean): void {
    const isTime = (ms = Infinity): boolean => ms <= nowMs + TICK_SLACK_MS;
    if (this.round === undefined && isTime(this.startMs)) {
      this.mappedPages = survey.mappedPages;
      const isAssured = isTime(this.assuredMs);
      if (
        isAssured ||
        isTime(Math.min(this.askMs, this.finalMs, isPaidFor ? this.dueMs : Infinity))
      )
        this.choose(survey, nowMs);
      const { census, choice, swept } = this;
      if (choice) this.awaitFilling(choice.plan, nowMs);
      const next = this.nextSweep(nowMs);
      if (choice && isTime(next.atMs) && (isPaidFor || isTime(this.assuredMs) || next.isFinal))
        this.round = this.begin(choice.plan, true);
      else if (
        swept &&
        (isTime(census?.nextReadMs(next.atMs)) || (isPaidFor && this.affordsCheck(swept)))
      )
        this.round = this.begin(swept, false);
      if (isTime(this.assuredMs)) this.assuredMs = Infinity;
    }
    if (this.round) this.goOn(this.round);
  }

  choose({ mappedPages, distinctPages: distinct }: Survey, nowMs: number): void {
    const { source, host, partner, pace } = this;
    const wasRoutine = this.choice?.isRoutine === true;
    const needs = partner.needs();
    const repeats = (of: (pages: ByKind) => number): boolean =>
      !!mappedPages && !!distinct && of(mappedPages) > of(distinct) * SHARING_ENTRIES;
    const [forks, shares] = [partner.usage.hasForked, repeats(totalOf)];
    const isPool = repeats((of) => of.shmem) && distinct!.shmem > totalOf(distinct!) * POOL_SHARE;
    const affords = (plan: SweepPlan): boolean =>
      source.isWanted === true ||
      pace.isOneOff(nowMs) ||
      this.costsOf(plan, needs).some((cost) => pace.affords(cost, wasRoutine, forks, shares));
    this.mappedPages = mappedPages;
    const wants = (plan: SweepPlan): boolean => isPool || affords(plan);
    // Most targets of a crowded node are not worth the asking.
    const all = mappedPages && wants(NO_SWEEP) ? source.planAll(wants) : undefined;
    const plan = all ?? (needs && source.plan(needs.blockedBytes, needs.residentBytes));
    this.choice = plan && { plan, isRoutine: !!all, isNeeded: !(all && affords(all)) };
    const waitMs = Math.min((nowMs - this.startMs) * RETRY.ofAge, RETRY.mostMs);
    this.askMs =
      plan && host.turnSize().isShort
        ? Infinity
        : nowMs + (plan ? pace.shortestPeriodMs : needs ? waitMs : 0);
    if (!!all !== wasRoutine) host.decided(`${all ? 'counting' : 'sampling'} its pages`);
    // The last figures stand until the panel has its own.
    if (plan === undefined && this.census && partner.panelHasFigure()) this.forget();
  }

  plan(nowMs: number): void {
    const { round, census, choice } = this;
    // The first of many targets had few beside them when they were added.
    if (!this.host.turnSize().isAmple) this.assuredMs = Infinity;
    if (round) {
      const isAssured = round.cpuMs < ASSURED_CPU_MS || this.pace.isOneOff(nowMs);
      [this.dueMs, this.deadlineMs] = [nowMs, isAssured ? nowMs : Infinity];
      return;
    }
    const next = this.nextSweep(nowMs);
    this.dueMs = next.atMs;
    this.finalMs = next.isFinal ? next.atMs : choice ? Infinity : this.pace.nextFinalMs(nowMs);
    this.deadlineMs = Math.min(
      this.finalMs,
      this.assuredMs,
      census?.nextReadMs(next.atMs) ?? Infinity,
    );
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
    return kinds.reduce((entries, kind) => entries + (this.mappedPages?.[kind] ?? 0), 0);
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
    const needs = census?.latest ? undefined : this.partner.needs();
    const costs = this.costsOf(this.swept ?? choice.plan, needs, this.swept?.entries);
    // The scheduler holds the budget, so the lesser CPU time will do. On a full node it sets the pace.
    const cheaper = costs.reduce((a, b) => (b.sweepCpuMs < a.sweepCpuMs ? b : a));
    const { isShort } = this.host.turnSize();
    const paidMs = Math.max(costs[0].paidMs, isShort ? this.host.options.windowsMs[0] : 0);
    const cost = { ...(choice.isNeeded || isShort ? FREE : cheaper), paidMs };
    const soonestMs = Math.max(this.startMs, this.filling.untilMs);
    return this.pace.next(cost, census?.sweeps.at(0), nowMs, soonestMs);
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
    const { source, host } = this;
    this.census ??= new Census(source, this.partner.usage, host);
    const steps = source.round(plan, sweeps);
    return { plan, sweeps, steps, beganMs: host.clock.nowMs(), cpuMs: 0 };
  }

  private goOn(round: Round): void {
    const { host } = this;
    const beganCpuMs = host.clock.cpuMs();
    if (round.sweeps) {
      this.observer.sweptKinds = round.plan.kinds;
      this.partner.beforeSweep(this.source.sharedProcesses());
    }
    const step = round.steps.next();
    if (step.done) this.census!.add(step.value, round);
    round.cpuMs += host.clock.cpuMs() - beganCpuMs;
    if (!step.done) return;

    this.round = undefined;
    if (step.value.sweep) this.noteSweep(round, step.value.sweep.stallMs);
  }

  private noteSweep({ plan, cpuMs }: Round, stallMs: number): void {
    // A run's one free sweep takes nothing from the panel's allowance.
    this.allowance.isSharedWithSweeps =
      this.swept !== undefined || (this.host.options.endMs ?? Infinity) === Infinity;
    this.swept = { ...plan, entries: this.entriesOf(plan) };
    this.costs.noteSweep(plan, this.swept.entries, stallMs, cpuMs);
    this.assuredMs = Infinity;
    this.host.decided(
      `swept its ${plan.kinds.join(' and ')} memory, which held it up for ${stallMs.toFixed(1)} ms`,
    );
  }
}
