import { HookBudget } from '../../core/page-cache/hook-budget.js';
import type { CacheEstimate } from '../../core/source.js';
import type { Log } from '../../model/log.js';
import { addon } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { CgroupCache } from './cgroup-cache.js';
import type { TestedTracer } from './self-test.js';

/** The sampled pages that a window rests on: these are shared among the cgroups that need more than the least. */
const CAPACITY = { least: 256, most: 2048, shared: 16_384 };
/** Of the CPU budget, for drains, and again for reviews. */
const UPKEEP_SHARE = 0.125;
/** Attaching takes long, so the hooks stay between one short-lived target and the next. */
const LINGER_MS = 60_000;

export interface CacheOptions {
  readonly cpuBudget: number;
  /** Ascending. */
  readonly windowsMs: readonly number[];
}

/** Drains the hooks into each cgroup's sample, and keeps them within their budget. */
export class WatchedCgroups {
  private readonly byId = new Map<number, CgroupCache>();
  private readonly freeOwners: number[];
  private readonly budget: HookBudget;
  private isAttached = true;
  private thinning = 0;
  private spentMs = 0;
  private drainedMs = systemClock.nowMs();
  private drainCostMs = 0;
  private wantedMs = systemClock.nowMs();
  private busyCgroups = 1;

  constructor(
    private readonly hooks: TestedTracer,
    private readonly options: CacheOptions,
    private readonly log: Log,
  ) {
    this.freeOwners = Array.from({ length: addon().CacheTracer.owners }, (_, owner) => owner);
    this.budget = new HookBudget(options.cpuBudget, systemClock.nowMs());
    hooks.tracer.tune(0, this.longestTickMs);
  }

  /** Gives none if the hooks have room for no more cgroups. */
  acquire(cgroupId: number): CgroupCache | undefined {
    let cache = this.byId.get(cgroupId);
    if (cache === undefined) {
      const owner = this.freeOwners.shift();
      if (owner === undefined) return undefined;
      const { tracer } = this.hooks;
      cache = new CgroupCache(tracer, cgroupId, owner, this.options.windowsMs.at(-1)!);
      tracer.native.watch(cgroupId, owner);
      cache.closePeriod(this.thinning);
      cache.restart(this.isAttached);
      this.byId.set(cgroupId, cache);
    }
    cache.users++;
    return cache;
  }

  release(cache: CgroupCache): void {
    if (--cache.users > 0) return;
    this.hooks.tracer.native.unwatch(cache.cgroupId);
    this.byId.delete(cache.cgroupId);
    this.freeOwners.push(cache.owner);
  }

  /** Gives the hooks' time that the CPU budget is to be charged now. */
  step(nowMs: number): number {
    if (nowMs - this.drainedMs < Math.max(this.leastPauseMs, this.pauseAfter(this.drainCostMs)))
      return 0;
    const { calls, notingMs } = this.hooks.tracer.native.cost();
    const spentMs = calls * this.hooks.callMs + notingMs;
    const chargeMs = this.budget.settle(spentMs - this.spentMs, nowMs);
    this.spentMs = spentMs;
    this.drain();

    if (this.byId.size > 0) this.wantedMs = nowMs;
    const isWanted = !this.budget.isResting && nowMs - this.wantedMs < LINGER_MS;
    if (isWanted !== this.isAttached) this.setAttached(isWanted);
    return chargeMs;
  }

  estimate(
    cache: CgroupCache,
    windowsMs: readonly number[],
    nowMs: number,
  ): (CacheEstimate | undefined)[] {
    // A measurement may end at any moment, so a window's first figure does not wait its turn.
    const hasNewWindow = cache.hasNewWindow(windowsMs, nowMs);
    if (hasNewWindow && !cache.hasNewWindow(windowsMs, this.drainedMs)) this.drain();
    if (hasNewWindow || cache.isDue((costMs) => this.pauseAfter(costMs * this.busyCgroups)))
      cache.review(windowsMs, this.capacity);
    return windowsMs.map((_, window) => cache.estimate(window, nowMs));
  }

  close(): void {
    this.hooks.tracer.native.close();
  }

  private get capacity(): number {
    return Math.min(Math.max(CAPACITY.shared / this.busyCgroups, CAPACITY.least), CAPACITY.most);
  }

  private get longestTickMs(): number {
    return Math.min(this.options.windowsMs[0] / 16, 1000);
  }

  private get leastPauseMs(): number {
    return Math.min(this.options.windowsMs[0] / 10, 1000);
  }

  /** The pause that keeps work of this cost to its share, unless figures would grow too old by it. */
  private pauseAfter(costMs: number): number {
    const longestMs = Math.max(this.options.windowsMs[0] / 5, 1000) * this.busyCgroups;
    return Math.min(costMs / (this.options.cpuBudget * UPKEEP_SHARE), longestMs);
  }

  private drain(): void {
    const startCpuMs = systemClock.cpuMs();
    const nowMs = (this.drainedMs = systemClock.nowMs());
    if (!this.isAttached) return;
    const { tracer } = this.hooks;
    const { thinning } = this.budget;
    const caches = [...this.byId.values()];
    const levels = caches.map((cache) => cache.closePeriod(thinning));
    if (thinning !== this.thinning) {
      tracer.tune((this.thinning = thinning), this.longestTickMs);
      this.log.debug?.(
        `page cache: the hooks' cost leaves them 1 in ${2 ** thinning} of the sample`,
      );
    }
    const touches = tracer.drain();
    const { capacity } = this;
    caches.forEach((cache, i) =>
      cache.add(touches.get(cache.owner) ?? [], levels[i], capacity, nowMs),
    );
    this.busyCgroups = Math.max(1, caches.filter(({ size }) => size > CAPACITY.least / 2).length);
    this.drainCostMs = systemClock.cpuMs() - startCpuMs;
  }

  private setAttached(isAttached: boolean): void {
    if (isAttached) this.hooks.tracer.attach();
    else this.hooks.tracer.native.detach();
    this.isAttached = isAttached;
    for (const cache of this.byId.values()) cache.restart(isAttached);
    if (this.budget.isResting) {
      const seconds = Math.round(this.budget.repaymentMs / 1000);
      this.log.warn(
        'page-cache',
        `this node uses files too often for the CPU budget, so page cache is unobserved for ${seconds} s: raise --cpu-budget`,
      );
    }
  }
}
