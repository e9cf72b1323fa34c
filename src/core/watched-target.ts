import type { AddressSpace } from './address-space.js';
import type { Action, Job } from './budget/scheduler.js';
import { TargetAllowance } from './budget/target-allowance.js';
import type { Work } from './budget/work.js';
import type { Host } from './host.js';
import { Observer, type Surroundings } from './observer.js';
import { randomSeed } from './random.js';
import { RegionSampler } from './regions/region-sampler.js';
import { WorkingSet } from './working-set/working-set.js';

const LONG_WAIT_MS = 3000;
const RETRY_MS = 2000;
/** The working set is the figure that operators act on, so it goes first when the budget is short. */
const WORKING_SET_WEIGHT = 3;
const REGIONS_WEIGHT = 1;
const FAVOURED_REGIONS_WEIGHT = 15;
/** On a full node, regions that are not in focus are minutes old whatever they get. */
const BACKGROUND_REGIONS_WEIGHT = 0.15;
/** More than most rounds cost on a full node, so that they come at an even pace. */
const LEAST_ROUND_COST_MS = 8;
/** In focus, the regions get about this share of the budget however many targets there are. */
const FOCUS_SHARE = 1 / 3;

/** The views of one target, paced together and shielding the other targets from its faults. */
export class WatchedTarget {
  readonly workingSet?: WorkingSet;
  readonly regions?: RegionSampler;
  readonly workingSetJob?: ViewJob;
  readonly regionsJob?: ViewJob;
  readonly jobs: readonly ViewJob[];

  private readonly addedMs: number;
  private focusWeight = 0;

  constructor(
    readonly space: AddressSpace,
    private readonly host: Host,
    { log, counts }: Omit<Surroundings, 'allowance'>,
  ) {
    const nowMs = (): number => host.clock.nowMs();
    const allowance = new TargetAllowance(nowMs, host.waitMs, () => this.regions!.goFirst);
    const observer = new Observer(space, { log, counts, allowance }, randomSeed(host.random));
    this.addedMs = nowMs();
    if (host.options.windowsMs.length > 0)
      this.workingSet = new WorkingSet(observer, allowance, host);
    if (host.options.regions)
      this.regions = new RegionSampler(observer, allowance, host, () => this.workingSet?.hints());

    const turns = this.workingSet?.turns;
    const weight = (): number => WORKING_SET_WEIGHT + this.focusWeight / 2;
    const regionsWeight = (): number => this.regionsWeight() + this.focusWeight;
    const leastCostMs = (): number => (host.turnSize().isShort ? LEAST_ROUND_COST_MS : 0);
    const allowedMs = (): number => allowance.regionsReadyMs;
    this.workingSetJob = turns && new ViewJob(host, turns, weight, undefined, leastCostMs);
    this.regionsJob = this.regions && new ViewJob(host, this.regions, regionsWeight, allowedMs);
    this.jobs = [this.workingSetJob, this.regionsJob].filter((job) => job !== undefined);
  }

  get stirredMs(): number {
    return this.workingSet?.stirredMs ?? -Infinity;
  }

  poll(): void {
    if (this.workingSetJob?.failing === false)
      this.workingSetJob.attempt(() => this.workingSet!.poll());
  }

  /** Brings the working set up to this moment, without clearing anything. */
  catchUp(): void {
    if (this.workingSetJob?.failing === false)
      this.workingSetJob.attempt((nowMs) => this.workingSet!.turns.catchUp(nowMs));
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
      (otherTargets * (WORKING_SET_WEIGHT + REGIONS_WEIGHT) * FOCUS_SHARE) / (1 - FOCUS_SHARE);
  }

  private regionsWeight(): number {
    if (this.host.options.favourRegions) return FAVOURED_REGIONS_WEIGHT;
    return this.host.turnSize().isShort ? BACKGROUND_REGIONS_WEIGHT : REGIONS_WEIGHT;
  }
}

class ViewJob implements Job {
  failing = false;
  private retryMs = -Infinity;

  constructor(
    private readonly host: Host,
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
