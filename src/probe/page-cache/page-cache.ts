// Page cache and tmpfs that no process maps, seen by hooks in the kernel's read and write paths.
// This folder owns the hooks, and a sample of used pages for each watched cgroup. A window has a
// figure only if the hooks passed their self-test and were attached for all of it.
import { existsSync, readFileSync, statSync } from 'node:fs';
import type { CacheEstimate, CacheSource } from '../../core/source.js';
import { errnoOf, MemheatError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { totalOf } from '../../model/memory.js';
import type { PageCacheMode } from '../../model/sampler-options.js';
import type { BorrowedCache } from '../../model/views.js';
import { addon } from '../native/addon.js';
import type { CgroupCache } from './cgroup-cache.js';
import { openTracer } from './self-test.js';
import { WatchedCgroups, type CacheOptions } from './watched-cgroups.js';

export interface PageCacheOptions extends CacheOptions {
  readonly pageCache?: PageCacheMode;
}

export interface CacheWatch extends CacheSource {
  /** For the windows that have been watched. */
  borrowed(nowMs: number): BorrowedCache[];
  estimateFile: CgroupCache['estimateFile'];
  close(): void;
}

const LONGEST_STEP_INTERVAL_MS = 1000;

/** By the peak that the kernel keeps, or the limit where it keeps none. */
function mostEverCharged(directory: string): number {
  for (const name of ['memory.peak', 'memory.max_usage_in_bytes', 'memory.max']) {
    try {
      const bytes = Number(readFileSync(`${directory}/${name}`, 'utf8'));
      return Number.isNaN(bytes) ? Infinity : bytes;
    } catch (error) {
      if (!['ENOENT', 'ENODEV'].includes(errnoOf(error) ?? '')) throw error;
    }
  }
  return Infinity;
}

/** Use it from one thread. */
export class PageCache {
  private cgroups?: WatchedCgroups;
  private mayOpen: boolean;
  private steppedMs = -Infinity;

  /** With `on`, throws a MemheatError if the hooks cannot be had. `auto` waits for a cgroup. */
  constructor(
    private readonly options: PageCacheOptions,
    private readonly log: Log,
  ) {
    this.mayOpen = options.pageCache !== 'off';
    if (options.pageCache !== 'on') return;
    try {
      this.open();
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
      throw new MemheatError(`--page-cache on cannot be met: ${error.message}`);
    }
  }

  /** Makes the one attempt of `auto` now, so that the time it takes is not lost to a measurement. */
  prepare(): void {
    if (this.mayOpen) this.orGiveUp(() => this.open());
  }

  /** Follows the page cache that a cgroup, or any below it, is charged for. */
  watch(directory: string): CacheWatch | undefined {
    if (!existsSync(`${directory}/memory.stat`)) return undefined;
    this.prepare();
    if (this.cgroups === undefined) return undefined;

    let cache: CgroupCache | undefined, borrowed: CgroupCache | undefined;
    const follow = (cgroupId: number | undefined): void => {
      if (cgroupId === cache?.cgroupId) return;
      for (const each of [cache, borrowed]) if (each) this.cgroups?.release(each);
      [cache, borrowed] = [0, addon().CacheTracer.borrower].map((offset) =>
        cgroupId === undefined ? undefined : this.cgroups?.acquire(cgroupId + offset),
      );
    };
    // A service that restarts has a new cgroup under the same name.
    const currentId = (): number | undefined => statSync(directory, { throwIfNoEntry: false })?.ino;
    follow(currentId());
    return {
      estimate: (windowsMs, nowMs): readonly (CacheEstimate | undefined)[] => {
        follow(currentId());
        const estimates = cache && this.cgroups?.estimate(cache, windowsMs, nowMs);
        if (estimates === undefined) return windowsMs.map(() => undefined);
        // A stream of pages that were used and evicted was never all there at once.
        const mostBytes = mostEverCharged(directory);
        return estimates.map(
          (estimate) =>
            estimate && { ...estimate, highBytes: Math.min(estimate.highBytes, mostBytes) },
        );
      },
      estimateFile: (inode, windowMs) => cache?.estimateFile(inode, windowMs),
      borrowed: (nowMs) => {
        const { windowsMs } = this.options;
        const estimates = borrowed && this.cgroups?.estimate(borrowed, windowsMs, nowMs);
        return windowsMs.flatMap((windowMs, i) => {
          const { accessedBytes, highBytes } = estimates?.[i] ?? {};
          if (accessedBytes === undefined || highBytes === undefined) return [];
          return { seconds: windowMs / 1000, bytes: totalOf(accessedBytes), highBytes };
        });
      },
      close: () => follow(undefined),
    };
  }

  /** When `step` must next be called, at the latest. */
  get dueMs(): number {
    return this.cgroups ? this.steppedMs + LONGEST_STEP_INTERVAL_MS : Infinity;
  }

  /** Gives the time in the hooks to charge to the CPU budget. */
  step(nowMs: number): number {
    this.steppedMs = nowMs;
    return this.orGiveUp(() => this.cgroups?.step(nowMs)) ?? 0;
  }

  close(): void {
    this.mayOpen = false;
    this.cgroups?.close();
    this.cgroups = undefined;
  }

  private open(): void {
    this.mayOpen = false;
    const hooks = openTracer();
    this.cgroups = new WatchedCgroups(hooks, this.options, this.log);
    this.log.debug?.(`page cache: hooked ${hooks.tracer.functions.join(', ')}`);
  }

  private orGiveUp<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
      this.log.warn('page-cache', `page cache is unobserved: ${error.message}`);
      this.close();
      return undefined;
    }
  }
}
