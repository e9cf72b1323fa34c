import { checkMonitorOptions, type MonitorOptions } from '../model/monitor-options.js';
import type { RegionsView, WorkingSetView } from '../model/views.js';
import type { AddressSpace } from './address-space.js';
import { Scheduler, type Clock } from './budget/scheduler.js';
import { ClearLog } from './clear-log.js';
import { Observer } from './observer.js';
import { randomSeed, type Random } from './random.js';
import { RegionSampler } from './regions/region-sampler.js';
import { WatchedTarget } from './watched-target.js';
import { Panel, type TurnSize } from './working-set/panel.js';

/** Waking a thread costs as much as hundreds of reads, so work is gathered on ticks. */
const LONGEST_TICK_MS = 100;
const FORGET_INTERVAL_MS = 10_000;
/** Lets every target's working set make a start before any regions do. */
const REGIONS_HANDICAP_MS = 0.5;

export interface MonitorEvents {
  /** After each aggregation, once the regions are aged and merged. */
  regions: (id: string, view: RegionsView) => void;
  /** `workingSet(id)` may have changed. */
  workingSet: (id: string) => void;
  /** A target's address space threw. Its windows start again, and it is retried until removed. */
  error: (id: string, error: unknown) => void;
}

/** Runs both views of any number of address spaces within one CPU budget. It has no timers. */
export class Monitor {
  readonly counts = { pagesRead: 0, pagesCleared: 0, overruns: 0 };

  private readonly options: MonitorOptions;
  private readonly targets = new Map<string, WatchedTarget>();
  private readonly listeners: { [Name in keyof MonitorEvents]: Set<MonitorEvents[Name]> } = {
    regions: new Set(),
    workingSet: new Set(),
    error: new Set(),
  };
  private readonly scheduler: Scheduler;
  private readonly clears = new ClearLog();
  private forgotMs = 0;
  private focused?: WatchedTarget;
  private unheardErrors: unknown[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    options: Partial<MonitorOptions> = {},
  ) {
    this.options = checkMonitorOptions(options);
    this.scheduler = new Scheduler(clock, this.options.cpuBudget, this.waitMs());
  }

  /** Returns the way to unsubscribe. */
  on<Name extends keyof MonitorEvents>(name: Name, listener: MonitorEvents[Name]): () => void {
    this.listeners[name].add(listener);
    return () => this.listeners[name].delete(listener);
  }

  add(id: string, space: AddressSpace): void {
    if (this.targets.has(id)) throw new RangeError(`target ${id} is already watched`);
    const { clock, options, random, listeners } = this;
    const observer = new Observer(space, this.clears, this.counts, randomSeed(random));
    const overran = (): void => void this.counts.overruns++;
    const panel =
      options.windowsMs.length === 0
        ? undefined
        : new Panel(observer, options, random, {
            nowMs: () => clock.nowMs(),
            turnSize: () => this.turnSize(),
            changed: () => listeners.workingSet.forEach((listener) => listener(id)),
            overran,
          });
    const regions = !options.regions
      ? undefined
      : new RegionSampler(observer, options, random, {
          hints: () => panel?.hints(),
          aggregated: (view) => listeners.regions.forEach((listener) => listener(id, view)),
          overran,
        });

    const target = new WatchedTarget(
      { panel, regions, favourRegions: options.favourRegions },
      observer,
      clock,
      this.waitMs(),
      (error) => {
        if (listeners.error.size === 0) this.unheardErrors.push(error);
        listeners.error.forEach((listener) => listener(id, error));
      },
    );
    this.targets.set(id, target);
    if (target.panelJob) this.scheduler.add(target.panelJob);
    if (target.regionsJob) this.scheduler.add(target.regionsJob, panel ? REGIONS_HANDICAP_MS : 0);
  }

  remove(id: string): void {
    if (this.focused === this.targets.get(id)) this.focus(undefined);
    for (const job of this.targets.get(id)?.jobs ?? []) this.scheduler.remove(job);
    this.targets.delete(id);
  }

  /** Gives one target a larger share of the budget, or none with `undefined`. */
  focus(id: string | undefined): void {
    this.focused?.focusAgainst(0);
    this.focused = id === undefined ? undefined : this.targets.get(id);
    this.focused?.focusAgainst(this.targets.size - 1);
    this.scheduler.mayGather = this.focused === undefined;
    for (const job of this.focused?.jobs ?? []) this.scheduler.moveToFront(job);
  }

  workingSet(id: string): WorkingSetView | undefined {
    return this.targets.get(id)?.views.panel?.view(this.clock.nowMs());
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
    const dueMs = this.scheduler.step(this.clock.nowMs() + tickMs / 2);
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
    for (const { views } of this.targets.values()) {
      tickMs = Math.min(tickMs, views.regions?.sampleIntervalMs ?? Infinity);
    }
    return tickMs;
  }

  /** With less budget for each target, turns get smaller so that they still come round. */
  private turnSize(): TurnSize {
    const microsecondsPerSecond = (this.options.cpuBudget * 1e6) / this.targets.size;
    return {
      runsPerSlice: Math.min(Math.max(microsecondsPerSecond / 1.5, 16), 64),
      surveyIntervalMs: Math.min(Math.max(1e7 / microsecondsPerSecond, 1000), 60_000),
    };
  }

  private forgetOldClears(): void {
    if (this.clock.nowMs() - this.forgotMs < FORGET_INTERVAL_MS) return;
    this.forgotMs = this.clock.nowMs();
    let oldestStamp = Infinity;
    for (const target of this.targets.values()) {
      for (const job of target.jobs) oldestStamp = Math.min(oldestStamp, job.work.oldestStamp);
    }
    this.clears.forgetBefore(oldestStamp);
  }
}
