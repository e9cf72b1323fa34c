import type { MonitorOptions } from '../model/monitor-options.js';
import type { RegionsView } from '../model/views.js';
import type { AddressSpace } from './address-space.js';
import type { Action, Job } from './budget/scheduler.js';
import { TargetAllowance } from './budget/target-allowance.js';
import type { Work } from './budget/work.js';
import type { ClearLog } from './clear-log.js';
import { Observer, type ProbeCounts } from './observer.js';
import { randomSeed, type Random } from './random.js';
import { RegionSampler } from './regions/region-sampler.js';
import { WorkingSet, type WorkingSetHost } from './working-set/working-set.js';

const LONG_WAIT_MS = 3000;
const RETRY_MS = 2000;
/** The allowance of this much time pays for the clears of a slice. */
const SAVING_MS = 750;
/** The working set is the figure that operators act on, so it goes first when the budget is short. */
const PANEL_WEIGHT = 3;
const REGIONS_WEIGHT = 1;
const FAVOURED_REGIONS_WEIGHT = 15;
/** On a full node, regions that are not in focus are minutes old whatever they get. */
const BACKGROUND_REGIONS_WEIGHT = 0.15;
/** More than most rounds of a panel cost on a full node, so that they come at an even pace. */
const LEAST_ROUND_COST_MS = 3;
/** In focus, the regions get about this share of the budget however many targets there are. */
const FOCUS_SHARE = 1 / 3;

/** What a target needs of the monitor. */
export interface TargetHost extends Omit<WorkingSetHost, 'beforeSweep' | 'woke'> {
  readonly random: Random;
  readonly options: MonitorOptions;
  readonly log: ClearLog;
  readonly counts: ProbeCounts;
  /** How long it will be before sampling starts. */
  readonly waitMs: number;
  /** Has all views of these processes but the sweeping one save their samples. */
  beforeSweep(processes: readonly number[], sweeping: Work): void;
  budgetReadyMs(): number;
  /** One of the job's times has come forward. */
  rescheduled(job: Job): void;
  /** The least time between two samples of regions that have found their shape. */
  readonly regionsSpacingMs: () => number;
  readonly aggregated: (view: RegionsView) => void;
  readonly warned: (message: string) => void;
  failed(error: unknown): void;
}

/** The views of one target, paced together and shielding the other targets from its faults. */
export class WatchedTarget {
  readonly workingSet?: WorkingSet;
  readonly regions?: RegionSampler;
  readonly panelJob?: ViewJob;
  readonly regionsJob?: ViewJob;
  readonly jobs: readonly ViewJob[];

  private readonly addedMs: number;
  private focusWeight = 0;

  constructor(
    readonly space: AddressSpace,
    private readonly host: TargetHost,
  ) {
    const { options, random, log, counts } = host;
    const nowMs = (): number => host.clock.nowMs();
    const allowance = new TargetAllowance(nowMs, host.waitMs);
    const observer = new Observer(space, { log, counts, allowance }, randomSeed(random));
    this.addedMs = nowMs();

    // The hosts are spelt out: a copy of a large object costs a kilobyte, and is slow to read.
    const { turnSize, changed, overran, decided, aggregated, warned, regionsSpacingMs } = host;
    if (options.windowsMs.length > 0) {
      this.workingSet = new WorkingSet(observer, allowance, options, random, {
        clock: host.clock,
        turnSize,
        changed,
        overran,
        decided,
        woke: () => this.jobs.forEach((job) => host.rescheduled(job)),
        beforeSweep: (processes) => host.beforeSweep(processes, this.workingSet!.rounds!),
      });
    }
    if (options.regions) {
      this.regions = new RegionSampler(observer, options, random, {
        aggregated,
        overran,
        warned,
        regionsSpacingMs,
        turnSize,
        hints: () => this.workingSet?.hints(),
        readyMs: () => ({ allowance: allowance.readyMs, budget: host.budgetReadyMs() }),
      });
    }

    const { panel, rounds } = this.workingSet ?? {};
    const panelWeight = (): number => PANEL_WEIGHT + this.focusWeight / 2;
    const regionsWeight = (): number => this.regionsWeight() + this.focusWeight;
    const leastCostMs = (): number => (host.turnSize().isShort ? LEAST_ROUND_COST_MS : 0);
    const allowedMs = (): number => allowance.readyMs;
    const panelAllowedMs = (): number =>
      yieldingMs(allowance.readyMs, panel!.dueMs + (this.regions?.precedenceMs ?? -Infinity));
    this.panelJob = panel && new ViewJob(host, panel, panelWeight, panelAllowedMs, leastCostMs);
    this.regionsJob = this.regions && new ViewJob(host, this.regions, regionsWeight, allowedMs);
    // Rounds pace their own sweeps.
    const roundsJob = rounds && new ViewJob(host, rounds, panelWeight);
    this.jobs = [this.panelJob, roundsJob, this.regionsJob].filter((job) => job !== undefined);
  }

  get stirredMs(): number {
    return this.workingSet?.stirredMs ?? -Infinity;
  }

  poll(): void {
    if (this.panelJob?.failing === false) this.panelJob.attempt(() => this.workingSet!.poll());
  }

  /** Brings the working set up to this moment, without clearing anything. */
  catchUp(): void {
    if (this.panelJob?.failing === false)
      this.panelJob.attempt((nowMs) => this.workingSet!.catchUp(nowMs));
    for (const job of this.jobs) this.host.rescheduled(job);
  }

  isBudgetLimited(): boolean {
    const longAgoMs = this.host.clock.nowMs() - LONG_WAIT_MS;
    return this.jobs.some(
      ({ work }) => work.starved || Math.max(work.dueMs, this.addedMs) < longAgoMs,
    );
  }

  /** `otherTargets` is zero to end the focus. */
  focusAgainst(otherTargets: number): void {
    this.focusWeight =
      (otherTargets * (PANEL_WEIGHT + REGIONS_WEIGHT) * FOCUS_SHARE) / (1 - FOCUS_SHARE);
  }

  private regionsWeight(): number {
    if (this.host.options.favourRegions) return FAVOURED_REGIONS_WEIGHT;
    return this.host.turnSize().isShort ? BACKGROUND_REGIONS_WEIGHT : REGIONS_WEIGHT;
  }
}

/** Until `untilMs` the panel saves up for a slice first, so that it holds up no sample of the regions. */
function yieldingMs(allowedMs: number, untilMs: number): number {
  return Math.max(allowedMs, Math.min(allowedMs + SAVING_MS, untilMs));
}

class ViewJob implements Job {
  failing = false;
  private retryMs = -Infinity;

  constructor(
    private readonly host: TargetHost,
    readonly work: Work,
    readonly weight: () => number,
    private readonly allowedMs = (): number => -Infinity,
    readonly leastCostMs = (): number => 0,
  ) {}

  notBeforeMs(): number {
    return Math.max(this.retryMs, this.allowedMs());
  }

  run(action: Action): void {
    this.attempt((nowMs) => this.work[action](nowMs));
  }

  attempt(action: (nowMs: number) => void): void {
    const { clock } = this.host;
    try {
      action(clock.nowMs());
      this.failing = false;
    } catch (error) {
      this.failing = true;
      this.retryMs = clock.nowMs() + RETRY_MS;
      // In this order, so that whoever hears that a target has ended can still ask for its figures.
      this.host.failed(error);
      this.work.abandon();
    }
  }
}
