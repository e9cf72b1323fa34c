// The core: both views of any number of address spaces, under one CPU budget.
//
// It is pure: the clock, randomness and memory are passed in, so all of it runs in simulation.
// Every read and clear goes through an Observer, and every outcome is decided in outcome.ts.
import { checkMonitorOptions, type MonitorOptions } from '../model/monitor-options.js';
import type { RegionsView, WorkingSetView } from '../model/views.js';
import type { AddressSpace } from './address-space.js';
import { Poller } from './budget/poller.js';
import { Scheduler, type Clock } from './budget/scheduler.js';
import { turnSizeFor } from './budget/turn-size.js';
import type { Work } from './budget/work.js';
import { ClearLog } from './clear-log.js';
import type { Host } from './host.js';
import type { Random } from './random.js';
import { WatchedTarget } from './watched-target.js';

/** Waking a thread costs as much as hundreds of reads, so work is gathered on ticks. */
const LONGEST_TICK_MS = 100;
const FORGET_INTERVAL_MS = 10_000;
/** Lets every target's working set make a start before any regions do. */
const REGIONS_HANDICAP_MS = 0.5;
/** Between two samples of regions that nobody is looking at. */
const BACKGROUND_SPACING_MS = 5000;
/** To survey a full node's containers within the budget would put off all sampling for 20 s. */
const START_UP_MS = 15_000;

export interface MonitorEvents {
  /** After each aggregation, once the regions are aged and merged. */
  regions: (id: string, view: RegionsView) => void;
  /** `workingSet(id)` may have changed. */
  workingSet: (id: string) => void;
  /** Says what was decided for a target, and why. */
  decision?: (id: string, message: string) => void;
  /** Says that the fixed intervals cannot be kept for a target, and what to change. */
  warning?: (id: string, message: string) => void;
  /** A target's address space threw. Its windows start again, and it is retried until removed. */
  error: (id: string, error: unknown) => void;
}

type Listeners = Required<MonitorEvents>;

/** Runs both views of any number of address spaces within one CPU budget. It has no timers. */
export class Monitor {
  readonly counts = { pagesRead: 0, pagesCleared: 0, overruns: 0 };

  private readonly options: MonitorOptions;
  private readonly targets = new Map<string, WatchedTarget>();
  private readonly listeners: { [Name in keyof Listeners]: Set<Listeners[Name]> } = {
    regions: new Set(),
    workingSet: new Set(),
    decision: new Set(),
    warning: new Set(),
    error: new Set(),
  };
  private readonly scheduler: Scheduler;
  private readonly poller: Poller;
  private readonly clears = new ClearLog();
  private readonly startedMs: number;
  private forgotMs = 0;
  private focused?: WatchedTarget;
  private unheardErrors: unknown[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    options: Partial<MonitorOptions> = {},
  ) {
    this.options = checkMonitorOptions(options);
    this.startedMs = clock.nowMs();
    this.scheduler = new Scheduler(clock, this.options.cpuBudget, this.waitMs());
    this.poller = new Poller(clock, this.options.cpuBudget);
  }

  /** Returns the way to unsubscribe. */
  on<Name extends keyof Listeners>(name: Name, listener: Listeners[Name]): () => void {
    this.listeners[name].add(listener);
    return () => this.listeners[name].delete(listener);
  }

  add(id: string, space: AddressSpace): void {
    if (this.targets.has(id)) throw new RangeError(`target ${id} is already watched`);
    const { clock, options, random, listeners } = this;
    const host: Host = {
      clock,
      options,
      random,
      waitMs: this.waitMs(),
      turnSize: () => turnSizeFor(options.cpuBudget, this.targets.size),
      beforeSweep: (shared, sweeping) => this.saveSamplesIn(target, shared, sweeping),
      changed: () => listeners.workingSet.forEach((listener) => listener(id)),
      aggregated: (view) => listeners.regions.forEach((listener) => listener(id, view)),
      decided: (message) => listeners.decision.forEach((listener) => listener(id, message)),
      warned: (message) => listeners.warning.forEach((listener) => listener(id, message)),
      budgetReadyMs: () => this.scheduler.readyMs(),
      rescheduled: (job) => this.scheduler.reschedule(job),
      regionsSpacingMs: () =>
        options.backgroundRegions && this.focused === undefined ? BACKGROUND_SPACING_MS : 0,
      overran: () => void this.counts.overruns++,
      failed: (error) => {
        if (listeners.error.size === 0) this.unheardErrors.push(error);
        listeners.error.forEach((listener) => listener(id, error));
      },
    };
    const target: WatchedTarget = new WatchedTarget(space, host, {
      log: this.clears,
      counts: this.counts,
    });
    this.targets.set(id, target);
    const isStartUp = clock.nowMs() - this.startedMs < START_UP_MS;
    for (const job of target.jobs) {
      const waits = job === target.regionsJob && target.workingSetJob !== undefined;
      if (isStartUp && job === target.workingSetJob) this.scheduler.addAtStartUp(job);
      else this.scheduler.add(job, waits ? REGIONS_HANDICAP_MS : 0);
    }
    if (target.workingSet?.canPoll) this.poller.add(target);
  }

  remove(id: string): void {
    const target = this.targets.get(id);
    if (target === undefined) return;
    if (this.focused === target) this.focus(undefined);
    for (const job of target.jobs) this.scheduler.remove(job);
    this.poller.remove(target);
    this.targets.delete(id);
  }

  /** Gives one target a larger share of the budget, or none with `undefined`. */
  focus(id: string | undefined): void {
    this.focused?.focusAgainst(0);
    this.focused = id === undefined ? undefined : this.targets.get(id);
    this.focused?.focusAgainst(this.targets.size - 1);
    this.scheduler.mayGather = this.focused === undefined;
    for (const job of this.focused?.jobs ?? []) this.scheduler.moveToFront(job);
    for (const { regionsJob } of this.targets.values())
      if (regionsJob) this.scheduler.reschedule(regionsJob);
  }

  workingSet(id: string): WorkingSetView | undefined {
    return this.targets.get(id)?.workingSet?.view(this.clock.nowMs());
  }

  /** Reads every target out of turn and outside the budget, so that `workingSet` is as of this moment. */
  catchUp(): void {
    this.scheduler.runUncharged(() => this.targets.forEach((target) => target.catchUp()));
  }

  /** Counts CPU time that a source has spent outside the stepping thread against the budget. */
  charge(spentMs: number): void {
    this.scheduler.chargeElsewhere(spentMs);
  }

  /** Runs work that has a quota of its own. */
  uncharged(action: () => void): void {
    this.scheduler.runUncharged(action);
  }

  isBudgetLimited(id: string): boolean {
    return this.targets.get(id)?.isBudgetLimited() ?? false;
  }

  /**
   * Does the work that is due, and returns the time at which to call it again. With no listener
   * for `error`, it throws what an address space threw.
   */
  step(): number {
    const tickMs = this.tickMs();
    const horizonMs = this.clock.nowMs() + tickMs / 2;
    const dueMs = Math.min(this.scheduler.step(horizonMs), this.poller.step(horizonMs));
    this.forgetOldClears();
    if (this.unheardErrors.length > 0) throw this.unheardErrors.splice(0)[0];
    const nextTick = Math.round(this.clock.nowMs() / tickMs) + 1;
    return Math.max(Math.round(dueMs / tickMs), nextTick) * tickMs;
  }

  /** How long a run of known length waits before it samples. */
  private waitMs(): number {
    return Math.max(0, (this.options.startMs ?? 0) - this.clock.nowMs());
  }

  private tickMs(): number {
    let tickMs = Math.min(LONGEST_TICK_MS, (this.options.windowsMs.at(0) ?? Infinity) / 20);
    for (const { regions } of this.targets.values()) {
      tickMs = Math.min(tickMs, regions?.sampleIntervalMs ?? Infinity);
    }
    return tickMs;
  }

  private saveSamplesIn(own: WatchedTarget, shared: readonly number[], sweeping: Work): void {
    const swept = new Set(shared);
    for (const { space, jobs } of swept.size > 0 ? this.targets.values() : [own]) {
      const isSwept = space.sources?.census?.sharedProcesses().some((id) => swept.has(id));
      for (const job of isSwept || jobs === own.jobs ? jobs : [])
        if (job.work !== sweeping && !job.failing) job.attempt(() => job.work.saveSamples());
    }
  }

  private forgetOldClears(): void {
    if (this.clock.nowMs() - this.forgotMs < FORGET_INTERVAL_MS) return;
    this.forgotMs = this.clock.nowMs();
    let oldestSerial = Infinity;
    for (const target of this.targets.values()) {
      for (const job of target.jobs) oldestSerial = Math.min(oldestSerial, job.work.oldestSerial);
    }
    this.clears.forgetBefore(oldestSerial);
  }
}
