import type { ByKind, MemoryKind } from '../../model/memory.js';
import type { MonitorOptions } from '../../model/monitor-options.js';
import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import type { TurnSize } from '../budget/turn-size.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Observer } from '../observer.js';
import { randomSeed, type Random } from '../random.js';
import { levelFor } from '../sample-grid.js';
import type { SweepPlan, SweepSource } from '../source.js';
import type { FurtherSource } from './estimate.js';
import type { Slice } from './slice.js';
import { sweptParts, SweptSlice } from './sweep-part.js';
import type { Part } from './window-estimate.js';

const WANTED_PAGES = 8192;
const SHORTEST_SPACING_MS = 2000;
const USUAL_SPACING_MS = 10_000;
/** How often to ask whether a sweep would be worth it: soon at first, and then ever less often. */
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 10_000;
/** A run's last sweep comes this long before its longest window would no longer fit. */
const LAST_SWEEP_MARGIN_MS = 400;
/** Setting up a target of many processes leaves a debt that would put off its first sweep for long. */
const ASSURED_AFTER_MS = 4000;

/** What the target's panel knows of its memory. */
export interface Needs {
  readonly blockedBytes: ByKind;
  readonly residentBytes: number;
  /** The entries in mappings of these kinds whose bits the target would set again. */
  hotEntries(kinds: readonly MemoryKind[]): number;
}

export interface SweepHost {
  readonly clock: Clock;
  readonly turnSize: () => TurnSize;
  needs(): Needs | undefined;
  /** Has every other view of these processes, in any target, save its outstanding samples. */
  readonly beforeSweep: (processes: readonly number[]) => void;
  readonly changed: () => void;
  readonly decided: (message: string) => void;
}

/** The sample of the memory that only a sweep can clear, and the pacing of the sweeps. */
export class SweepPanel implements Work, FurtherSource {
  dueMs: number;
  starved = false;

  private slice?: Slice;
  private last?: { atMs: number; stallMs: number; flushedTlb: boolean; epoch?: number };
  /** On a full node it asks again only once the panel has news. */
  private awaitsNews = false;
  private retryMs = FIRST_RETRY_MS;
  /** When the first sweep is considered whatever the budget: chiefly, for a run's windows to fit. */
  private lastChancesMs: number[];
  private readonly seed: number;
  private readonly leastSpacingMs: number;

  constructor(
    private readonly source: SweepSource,
    private readonly observer: Observer,
    private readonly allowance: TargetAllowance,
    private readonly options: MonitorOptions,
    random: Random,
    private readonly host: SweepHost,
  ) {
    this.seed = randomSeed(random);
    this.dueMs = (options.startMs ?? 0) + FIRST_RETRY_MS;
    const endMs = (options.endMs ?? Infinity) - LAST_SWEEP_MARGIN_MS;
    this.lastChancesMs =
      endMs === Infinity ? [] : options.windowsMs.map((ms) => Math.max(endMs - ms, this.dueMs));
    if (host.turnSize().isAmple)
      this.lastChancesMs.push(Math.max(host.clock.nowMs(), this.dueMs) + ASSURED_AFTER_MS);
    this.leastSpacingMs = Math.min(
      Math.max(options.windowsMs[0], SHORTEST_SPACING_MS),
      USUAL_SPACING_MS,
    );
  }

  get reasons(): FurtherSource['reasons'] {
    return this.source.overcomes;
  }

  get deadlineMs(): number {
    return this.slice?.nextReadMs ?? Math.min(...this.lastChancesMs);
  }

  get oldestSerial(): number {
    return this.slice?.serial ?? Infinity;
  }

  parts(blockedBytes: ByKind, nowMs: number): readonly (Part | undefined)[] {
    const { slice, last, options } = this;
    return slice && last
      ? sweptParts(slice, options.windowsMs, blockedBytes, last.flushedTlb, nowMs)
      : [];
  }

  /** The panel has news. Returns whether that has brought its turn forward. */
  wake(nowMs: number): boolean {
    if (!this.awaitsNews) return false;
    this.awaitsNews = false;
    this.dueMs = nowMs;
    return true;
  }

  takeTurn(nowMs: number): void {
    const needs = this.host.needs();
    const plan = needs && this.source.plan(needs.blockedBytes, needs.residentBytes);
    if (needs === undefined || plan === undefined) {
      if (needs !== undefined && this.slice !== undefined) this.abandon();
      // Among many targets, asking must not cost the panels their turns.
      const { isAmple, isShort, surveyIntervalMs } = this.host.turnSize();
      const waitMs = Math.max(this.retryMs, isAmple ? 0 : surveyIntervalMs / 2);
      this.awaitsNews = isShort;
      this.dueMs = isShort ? Infinity : nowMs + waitMs;
      this.retryMs = Math.min(this.retryMs * 1.25, LAST_RETRY_MS);
      return;
    }

    this.awaitsNews = false;
    const sweepMs = this.nextSweepMs(plan, needs, nowMs);
    const waitMs = sweepMs - nowMs;
    if (waitMs <= (this.options.windowsMs[0] * (1 - NEARLY)) / 4) this.sweep(plan);
    else this.read(nowMs);
    this.dueMs = Math.min(this.nextSweepMs(plan, needs, nowMs), nowMs + this.leastSpacingMs);
  }

  meetDeadline(nowMs: number): void {
    if (this.slice === undefined) {
      const chanceMs = this.deadlineMs;
      this.lastChancesMs = this.lastChancesMs.filter((ms) => ms > chanceMs);
      return this.takeTurn(Math.max(nowMs, chanceMs));
    }
    this.read(nowMs);
  }

  /** What has been accessed since the last sweep bounds every window, however old its figure. */
  read(nowMs: number): void {
    if (this.slice === undefined) return;
    const survey = this.survey();
    this.slice?.read(survey, nowMs);
    this.host.changed();
  }

  saveSamples(): void {
    const survey = this.survey();
    this.slice?.saveSamples(survey);
  }

  abandon(): void {
    this.slice = undefined;
    this.observer.sweptKinds = [];
    this.allowance.isSharedWithSweeps = false;
    this.host.changed();
  }

  private survey(): Survey {
    const survey = this.observer.survey();
    if (this.slice && survey.epoch !== this.last?.epoch) this.abandon();
    return survey;
  }

  /** The first is free, so that a one-off measurement has one. Each pays for the wait after it. */
  private nextSweepMs(plan: SweepPlan, needs: Needs, nowMs: number): number {
    const { last, options, leastSpacingMs } = this;
    const setBitsMs = needs.hotEntries(plan.kinds) * this.observer.space.sources!.pages.setBitMs;
    const stallMs = last?.stallMs ?? plan.predictedStallMs;
    const paidMs = this.allowance.sweepSpacingMs(stallMs, setBitsMs);
    const spacingMs = Math.max(paidMs, leastSpacingMs);
    const endMs = (options.endMs ?? Infinity) - LAST_SWEEP_MARGIN_MS - stallMs;
    if (last === undefined) {
      // A run that can afford only one sweep has it as late as its longest window allows.
      const latestMs = endMs - options.windowsMs.at(-1)!;
      const shouldWait = latestMs - nowMs < Math.min(spacingMs, USUAL_SPACING_MS);
      return shouldWait ? latestMs : nowMs;
    }
    const sweepMs = last.atMs + spacingMs;
    return Math.max(sweepMs, nowMs) > endMs - options.windowsMs[0] ? Infinity : sweepMs;
  }

  private sweep(plan: SweepPlan): void {
    const { observer, source, host } = this;
    // Making the plan may have taken a self-test.
    const nowMs = host.clock.nowMs();
    const survey = this.survey();
    const level = levelFor(survey, WANTED_PAGES);
    if (this.slice && this.slice.grid.level > level + 2) this.slice = undefined;
    const slice =
      this.slice ??
      new SweptSlice(observer, { seed: this.seed, level, index: 0 }, nowMs, this.options.windowsMs);
    if (slice.grid.level < level - 1) slice.thin(level);

    observer.sweptKinds = plan.kinds;
    slice.awaitSweep(survey, nowMs);
    // These go last: they have no later chance to see an access that the sweep erases.
    host.beforeSweep(source.processes());
    const { stallMs, flushedTlb } = source.sweep(plan);
    const sweptMs = host.clock.nowMs();
    slice.swept(observer.nextSerial(), sweptMs);

    // A run's one free sweep takes nothing from the panel's allowance.
    this.allowance.isSharedWithSweeps =
      this.last !== undefined || (this.options.endMs ?? Infinity) === Infinity;
    this.slice = slice;
    this.lastChancesMs = [];
    this.last = { atMs: sweptMs, stallMs, flushedTlb, epoch: survey.epoch };
    host.decided(
      `swept its ${plan.kinds.join(' and ')} memory, which held it up for ${stallMs.toFixed(1)} ms`,
    );
    host.changed();
  }
}
