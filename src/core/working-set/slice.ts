import type { PageRange } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { Observer } from '../observer.js';
import { markRuns } from '../panel-hints.js';
import { shareOf, thinGrid, type SampleGrid } from '../sample-grid.js';
import { firstAbove } from '../sorted.js';
import { countCoverage, countWindow } from './count-readings.js';
import type { CoverageCounts, WindowCounts } from './counts.js';
import { PageHistory, RUN_PAGES, runsIn } from './page-history.js';

/** A look measures a window if some clear lies this far back, as a share of the window. */
const SHORTEST_SPAN = 0.95;
const LONGEST_SPAN = 1.25;
/** A long window is measured again after this share of it at the latest. */
const REFRESH = 0.2;
const GLANCE_AFTER_MS = 500;

export interface WindowResult {
  /** By kind. */
  readonly byKind: readonly WindowCounts[];
  readonly atMs: number;
  /** The time really watched, as a share of the window. */
  readonly span: number;
}

/**
 * A part of the panel that is read and cleared in one go. It is a uniform sample by itself, so
 * slices can come and go, and a window uses those that are old enough, without bias.
 */
export class Slice {
  /** By kind, from the last look. */
  coverage: readonly CoverageCounts[] = [];
  /** By window. */
  readonly results: (WindowResult | undefined)[] = [];
  /** When a read would next measure a window that needs it. */
  peekMs = Infinity;
  stamp = Infinity;

  private history = new PageHistory(new Float64Array());
  /** From `markRuns`, as of the last look that followed a clear. */
  private marks?: Float64Array;
  private extents?: readonly PageRange[];
  /** The times of the latest clears. The last one began `round`. */
  private readonly clearsMs: number[] = [];
  private round = 0;

  constructor(
    public grid: SampleGrid,
    readonly bornMs: number,
    private readonly windowsMs: readonly number[],
  ) {}

  get clearedMs(): number {
    return this.clearsMs.at(-1) ?? Infinity;
  }

  /** What a counts of this slice counts for, now that the slice may have been thinned. */
  weightOf(counts: { readonly share: number }): number {
    return shareOf(this.grid) / counts.share;
  }

  /** The pages that it would find in a space of this many resident pages. */
  expectedPages(residentPages: number): number {
    return residentPages * shareOf(this.grid);
  }

  thin(level: number): void {
    this.grid = thinGrid(this.grid, level);
    this.extents = undefined;
  }

  look(observer: Observer, survey: Survey, clear: boolean, nowMs: number): void {
    if (survey.extents !== this.extents) {
      this.history = this.history.movedTo(runsIn(survey.extents, this.grid));
      this.extents = survey.extents;
    }
    const options = {
      clear,
      countMappings: true,
      sinceClearMs: Math.max(0, nowMs - this.clearedMs),
    };
    const seen = observer.look(this.history.pages(), options, this.stamp);
    this.history.discountSetBits(seen, clear);
    this.coverage = countCoverage(seen, shareOf(this.grid), survey.mappedPages);
    if (this.round > 0) this.marks = markRuns(this.history.runs, seen.outcomes, RUN_PAGES);

    this.windowsMs.forEach((windowMs, window) => {
      const start = this.clearNearest(nowMs - windowMs);
      const span = (nowMs - this.clearsMs[start]) / windowMs;
      if (!(span >= SHORTEST_SPAN && span <= LONGEST_SPAN)) return;
      const firstRound = this.round - (this.clearsMs.length - 1 - start);
      const byKind = countWindow(seen, this.history, firstRound, this.coverage);
      this.results[window] = { byKind, atMs: nowMs, span };
    });

    if (clear) {
      this.history.record(seen, this.round++);
      this.stamp = seen.stamp;
      this.clearsMs.push(nowMs);
      const horizonMs = nowMs - Math.max(...this.windowsMs) * LONGEST_SPAN;
      while (this.clearsMs[0] < horizonMs) this.clearsMs.shift();
    }
    this.peekMs = Math.min(...this.windowsMs.map((_, window) => this.nextPeek(window, nowMs)));
  }

  /** Which runs were accessed. A new slice takes a glance, rather than wait for its first window. */
  markedRuns(observer: Observer, nowMs: number): Float64Array {
    const sinceClearMs = nowMs - this.clearedMs;
    if (this.marks === undefined && sinceClearMs >= GLANCE_AFTER_MS) {
      const { runs } = this.history;
      const options = { clear: false, countMappings: false, sinceClearMs };
      this.marks = markRuns(runs, observer.look(runs, options, this.stamp).outcomes, 1);
    }
    return this.marks ?? new Float64Array();
  }

  /** Whether a look now would come too late for the window that it was planned for. */
  isOverdue(nowMs: number): boolean {
    return nowMs - this.peekMs > this.windowsMs[0] * (LONGEST_SPAN - 1);
  }

  private clearNearest(timeMs: number): number {
    const after = firstAbove(this.clearsMs, timeMs);
    if (after === 0) return 0;
    const earlyBy = timeMs - this.clearsMs[after - 1];
    const lateBy = (this.clearsMs.at(after) ?? Infinity) - timeMs;
    // A span may be five times as much too long as too short.
    return lateBy * 5 < earlyBy ? after : after - 1;
  }

  private nextPeek(window: number, nowMs: number): number {
    const windowMs = this.windowsMs[window];
    const staleMs = (this.results[window]?.atMs ?? -Infinity) + windowMs * REFRESH;
    const start = firstAbove(this.clearsMs, Math.max(nowMs, staleMs) - windowMs);
    return (this.clearsMs.at(start) ?? Infinity) + windowMs;
  }
}
