import { Allowance } from './budget/allowance.js';
import type { Action, Clock, Job } from './budget/scheduler.js';
import type { Work } from './budget/work.js';
import type { Observer } from './observer.js';
import type { RegionSampler } from './regions/region-sampler.js';
import type { Panel } from './working-set/panel.js';

/**
 * A clear holds up the target about as long as it does the agent. Keeping that to this share of
 * the time leaves room, under 1%, for the refill of the target's TLB.
 */
const STALL_SHARE = 0.005;
const STALL_BURST_MS = 5;
/** A batch that seems to have cost more was waiting for a lock, and not holding up the target. */
const LONGEST_STALL_DEBT_MS = 5000;
const LONG_WAIT_MS = 3000;
const RETRY_MS = 2000;
/** The working set is the figure that operators act on, so it goes first when the budget is short. */
const PANEL_WEIGHT = 3;
const REGIONS_WEIGHT = 1;
const FAVOURED_REGIONS_WEIGHT = 15;
/** In focus, the regions get about this share of the budget however many targets there are. */
const FOCUS_SHARE = 1 / 3;

export interface Views {
  readonly panel?: Panel;
  readonly regions?: RegionSampler;
  readonly favourRegions: boolean;
}

/** The two views of one target, paced together and shielding the other targets from its faults. */
export class WatchedTarget {
  readonly panelJob?: ViewJob;
  readonly regionsJob?: ViewJob;
  readonly stall: Allowance;
  private readonly addedMs: number;

  constructor(
    readonly views: Views,
    readonly observer: Observer,
    readonly clock: Clock,
    waitMs: number,
    readonly onError: (error: unknown) => void,
  ) {
    this.addedMs = clock.nowMs();
    // A run that waits first has less time for its first clears, and may use what it saved.
    this.stall = new Allowance(STALL_SHARE, STALL_BURST_MS + waitMs * STALL_SHARE, clock.nowMs());
    this.panelJob = views.panel && new ViewJob(this, views.panel, PANEL_WEIGHT);
    this.regionsJob = views.regions && new ViewJob(this, views.regions, this.regionsWeight);
  }

  private get regionsWeight(): number {
    return this.views.favourRegions ? FAVOURED_REGIONS_WEIGHT : REGIONS_WEIGHT;
  }

  get jobs(): ViewJob[] {
    return [this.panelJob, this.regionsJob].filter((job) => job !== undefined);
  }

  isBudgetLimited(): boolean {
    const longAgoMs = this.clock.nowMs() - LONG_WAIT_MS;
    return this.jobs.some(
      ({ work }) => work.starved || Math.max(work.dueMs, this.addedMs) < longAgoMs,
    );
  }

  /** `otherTargets` is zero to end the focus. */
  focusAgainst(otherTargets: number): void {
    const extra =
      (otherTargets * (PANEL_WEIGHT + REGIONS_WEIGHT) * FOCUS_SHARE) / (1 - FOCUS_SHARE);
    if (this.regionsJob) this.regionsJob.weight = this.regionsWeight + extra;
    if (this.panelJob) this.panelJob.weight = PANEL_WEIGHT + extra / 2;
  }
}

class ViewJob implements Job {
  failing = false;
  private retryMs = -Infinity;

  constructor(
    private readonly target: WatchedTarget,
    readonly work: Work,
    public weight: number,
  ) {}

  notBeforeMs(): number {
    return Math.max(this.retryMs, this.target.stall.readyMs);
  }

  run(action: Action): void {
    const { clock, observer, stall } = this.target;
    try {
      this.work[action](clock.nowMs());
      this.failing = false;
    } catch (error) {
      this.failing = true;
      this.retryMs = clock.nowMs() + RETRY_MS;
      this.work.abandon();
      this.target.onError(error);
    }
    stall.spend(observer.takeStallMs(), clock.nowMs());
    stall.forgiveBeyond(clock.nowMs() + LONGEST_STALL_DEBT_MS);
  }
}
