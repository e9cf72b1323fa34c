import { estimateCache, isWatched } from '../../core/page-cache/estimate.js';
import { levelToFit, TouchSample, type Touch } from '../../core/page-cache/touch-sample.js';
import type { CacheEstimate } from '../../core/source.js';
import { addon } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { inodeOf, type Place, type Tracer } from './tracer.js';

/** What the hooks have told of one cgroup. Targets that name the same cgroup share it. */
export class CgroupCache {
  users = 0;

  /** None while the hooks are detached. */
  private sample?: TouchSample<Place>;
  private nextLevel = 0;
  private trimAtSize = 0;
  private figures: (Omit<CacheEstimate, 'ageMs'> | undefined)[] = [];
  private figuresMs = -Infinity;
  private reviewCostMs = 0;

  constructor(
    private readonly tracer: Tracer,
    readonly cgroupId: number,
    readonly owner: number,
    private readonly longestWindowMs: number,
  ) {}

  get size(): number {
    return this.sample?.size ?? 0;
  }

  /** Uses go unseen while the hooks are detached, so the windows start again after that. */
  restart(isAttached: boolean): void {
    this.sample = isAttached ? new TouchSample(systemClock.nowMs()) : undefined;
    this.figures = [];
    this.figuresMs = -Infinity;
  }

  /** Before a drain: gives the level at or above which the touches in it are all there. */
  closePeriod(leastLevel: number): number {
    const level = Math.min(Math.max(this.nextLevel, leastLevel), addon().CacheTracer.topLevel);
    return this.tracer.native.exchangeLevel(this.owner, level);
  }

  add(touches: readonly Touch<Place>[], level: number, capacity: number, nowMs: number): void {
    if (this.sample === undefined) return;
    this.sample.add(touches, level, nowMs);
    const whole = touches.reduce((count, touch) => count + Number(touch.level >= level), 0);
    this.nextLevel = levelToFit(whole, level, capacity);
    if (this.sample.size > this.trimAtSize) this.trim(this.sample, capacity);
  }

  /** Whether a window that has no figure could have one by now. */
  hasNewWindow(windowsMs: readonly number[], nowMs: number): boolean {
    const watchedMs = nowMs - (this.sample?.startMs ?? Infinity);
    return windowsMs.some((windowMs, i) => !this.figures[i] && isWatched(windowMs, watchedMs));
  }

  /** Whether newer touches have come, and the pause that a review of the last one's cost earns is over. */
  isDue(pauseAfter: (costMs: number) => number): boolean {
    return (this.sample?.endMs ?? -Infinity) - this.figuresMs > pauseAfter(this.reviewCostMs);
  }

  review(windowsMs: readonly number[], capacity: number): void {
    const { sample, tracer } = this;
    if (sample === undefined) return;
    const startCpuMs = systemClock.cpuMs();
    this.trim(sample, capacity);
    sample.review((places) => tracer.statesOf(this.cgroupId, places));
    this.figures = windowsMs.map((windowMs) => estimateCache(sample, windowMs, tracer));
    this.figuresMs = sample.endMs;
    this.reviewCostMs = systemClock.cpuMs() - startCpuMs;
  }

  estimate(window: number, nowMs: number): CacheEstimate | undefined {
    const figure = this.figures[window];
    return figure && { ...figure, ageMs: Math.max(0, nowMs - this.figuresMs) };
  }

  /** For the files whose inodes have these low 32 bits, as of the last review. */
  estimateFile(inode: number, windowMs: number): Omit<CacheEstimate, 'ageMs'> | undefined {
    const { sample } = this;
    if (sample === undefined) return undefined;
    const own = [...sample.pages()].filter(({ place }) => inodeOf(place) === inode);
    const { startMs, endMs } = sample;
    const part = {
      startMs,
      endMs,
      levelAt: (ms: number) => sample.levelAt(ms),
      pages: () => own.values(),
    };
    return estimateCache(part, windowMs, this.tracer);
  }

  private trim(sample: TouchSample<Place>, capacity: number): void {
    sample.trim(sample.endMs - this.longestWindowMs - this.tracer.tickMs, capacity);
    this.trimAtSize = sample.size + capacity;
  }
}
