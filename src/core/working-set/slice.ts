import type { PageRange } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { Observation, Observer, Request } from '../observer.js';
import { markRuns } from '../panel-hints.js';
import { RUN_PAGES, shareOf, thinGrid, type SampleGrid } from '../sample-grid.js';
import { firstAbove } from '../sorted.js';
import { ColdTrail, type ColdReading } from './change.js';
import { countRead, countWindow, type CountedRead } from './count-readings.js';
import type { CoverageCounts, WindowCounts } from './counts.js';
import { PageHistory, runsIn } from './page-history.js';

/** A read measures a window if some clear lies this far back, as a share of the window. */
const SHORTEST_SPAN = 0.95;
const LONGEST_SPAN = 1.25;
const EXACT_SPAN = 1.05;
/** A long window is measured again after this share of it at the latest. */
const REFRESH = 0.2;
const EARLY_READ_AFTER_MS = 500;

/** For what share of a window a slice waits for a visit that comes anyway, before it asks for one. */
export type Patience = (windowMs: number) => number;
export const NO_PATIENCE: Patience = () => 1;

export interface WindowResult extends ColdReading {
  readonly byKind: readonly WindowCounts[];
}

/**
 * A part of the panel that is read and cleared in one go. It is a uniform sample by itself, so
 * slices can come and go, and a window uses those that are old enough, without bias.
 */
export class Slice {
  /** By kind, from the last read. */
  coverage: readonly CoverageCounts[] = [];
  /** By window. */
  readonly results: (WindowResult | undefined)[] = [];
  /** When a read would next measure a window that needs it. */
  nextReadMs = Infinity;
  /** Its last clear's place in the log of clears. */
  serial = Infinity;
  patience = NO_PATIENCE;
  /** For how long the pages of `markedRuns` had been watched. */
  markedOverMs = 0;

  private history = new PageHistory(new Float64Array());
  private readonly coldTrails: readonly ColdTrail[];
  /** From `markRuns`, as of the last read that followed a clear. */
  private marks?: Float64Array;
  private extents?: readonly PageRange[];
  /** The times of the latest clears. The last one began `round`. */
  private readonly clearsMs: number[] = [];
  private round = 0;

  constructor(
    private readonly observer: Observer,
    public grid: SampleGrid,
    readonly bornMs: number,
    private readonly windowsMs: readonly number[],
  ) {
    this.coldTrails = windowsMs.map(() => new ColdTrail(windowsMs[0] * REFRESH));
  }

  get clearedMs(): number {
    return this.clearsMs.at(-1) ?? Infinity;
  }

  /** What counts of this slice are worth, now that the slice may have been thinned. */
  weightOf(counts: { readonly share: number }): number {
    return shareOf(this.grid) / counts.share;
  }

  /** The pages that it would find in a space of this many resident pages. */
  expectedPages(residentPages: number): number {
    return residentPages * shareOf(this.grid);
  }

  thin(level: number): void {
    this.grid = thinGrid(this.grid, level);
    this.history = this.history.movedTo(runsIn(this.extents ?? [], this.grid));
  }

  /** Measures the windows for which it is time. */
  read(survey: Survey, nowMs: number): void {
    this.count(this.observer.read(this.pagesIn(survey), this.request(nowMs)), survey, nowMs);
    this.planRead(nowMs);
  }

  /** The same, and bounds the windows that it cannot measure now: an idle page is cold for them all. */
  bound(survey: Survey, nowMs: number): void {
    const read = this.count(
      this.observer.read(this.pagesIn(survey), this.request(nowMs)),
      survey,
      nowMs,
    );
    this.results.forEach((result, window) => {
      if (result === undefined || result.atMs === nowMs) return;
      const start = firstAbove(this.clearsMs, nowMs - this.windowsMs[window]) - 1;
      if (start < 0) return;
      const first = this.round - (this.clearsMs.length - 1 - start);
      const { coldByRun } = countWindow(read, this.history, { first, proven: first });
      const change = this.coldTrails[window].compare({
        atMs: nowMs,
        share: shareOf(this.grid),
        runs: this.history.runs,
        coldByRun,
      });
      if (change) this.results[window] = { ...result, bound: { ...change, atMs: nowMs } };
    });
    this.planRead(nowMs);
  }

  /** The same as `read`, and starts a new round by clearing its pages. */
  clear(survey: Survey, nowMs: number): void {
    const seen = this.observer.clear(this.pagesIn(survey), this.request(nowMs));
    this.count(seen, survey, nowMs);
    this.history.record(seen, this.round++);
    this.serial = seen.serial;
    this.clearsMs.push(nowMs);
    const horizonMs = nowMs - Math.max(...this.windowsMs) * LONGEST_SPAN;
    // One clear from before the longest window stays, to bound it by.
    while (this.clearsMs[1] < horizonMs) this.clearsMs.shift();
    this.history.forgetBefore(this.round - this.clearsMs.length);
    this.planRead(nowMs);
  }

  /** Keeps its round going through a sweep. */
  saveSamples(survey: Survey): void {
    this.observer.save(this.pagesIn(survey), { scope: 'paged', countMappings: false });
  }

  /** Which runs were accessed. A new slice is read early, rather than wait for its first window. */
  markedRuns(nowMs: number): Float64Array {
    const ageMs = nowMs - this.clearedMs;
    if (this.marks === undefined && ageMs >= EARLY_READ_AFTER_MS) {
      const { runs } = this.history;
      const request: Request = {
        scope: 'paged',
        countMappings: false,
        last: { serial: this.serial, ageMs },
      };
      this.marks = markRuns(runs, this.observer.read(runs, request).outcomes, 1);
      this.markedOverMs = ageMs;
    }
    return this.marks ?? new Float64Array();
  }

  /** Whether a read now would come too late for the window that it was planned for. */
  isOverdue(nowMs: number): boolean {
    return nowMs - this.nextReadMs > this.windowsMs[0] * (LONGEST_SPAN - 1);
  }

  /** How far from exact a read now would be; Infinity if it would not do. Too short is the worse. */
  misfit(window: number, nowMs: number): number {
    const windowMs = this.windowsMs[window];
    const span = (nowMs - this.clearsMs[this.clearNearest(nowMs - windowMs)]) / windowMs;
    return span >= SHORTEST_SPAN && span <= LONGEST_SPAN
      ? Math.max(span - 1, (1 - span) * 5)
      : Infinity;
  }

  private pagesIn({ extents }: Survey): Float64Array {
    if (extents !== this.extents) {
      this.history = this.history.movedTo(runsIn(extents, this.grid), this.round);
      this.extents = extents;
    }
    return this.history.pages();
  }

  private request(nowMs: number): Request {
    const { history, serial } = this;
    const last = { found: history, serial, ageMs: nowMs - this.clearedMs };
    return { scope: 'paged', countMappings: true, last: this.round > 0 ? last : undefined };
  }

  private count(seen: Observation, survey: Survey, nowMs: number): CountedRead {
    const { history, round } = this;
    const share = shareOf(this.grid);
    const read = countRead(seen, share, survey);
    this.coverage = read.coverage;
    if (round > 0) {
      this.marks = markRuns(history.runs, seen.outcomes, RUN_PAGES);
      this.markedOverMs = nowMs - this.clearedMs;
    }

    this.windowsMs.forEach((windowMs, window) => {
      if (this.misfit(window, nowMs) === Infinity) return;
      const start = this.clearNearest(nowMs - windowMs);
      const span = (nowMs - this.clearsMs[start]) / windowMs;
      const first = round - (this.clearsMs.length - 1 - start);
      // An access in a round that began well before the window may lie outside it.
      const proven = span > EXACT_SPAN && first < round ? first + 1 : first;
      const { byKind, coldByRun } = countWindow(read, history, { first, proven });

      const sample = { atMs: nowMs, share, runs: history.runs, coldByRun };
      this.results[window] = { byKind, span, ...this.coldTrails[window].add(sample) };
    });
    return read;
  }

  private clearNearest(timeMs: number): number {
    const after = firstAbove(this.clearsMs, timeMs);
    if (after === 0) return 0;
    const earlyBy = timeMs - this.clearsMs[after - 1];
    const lateBy = (this.clearsMs.at(after) ?? Infinity) - timeMs;
    // A span may be five times as much too long as too short.
    return lateBy * 5 < earlyBy ? after : after - 1;
  }

  private planRead(nowMs: number): void {
    this.nextReadMs = Infinity;
    this.windowsMs.forEach((windowMs, window) => {
      const staleMs = (this.results[window]?.atMs ?? -Infinity) + windowMs * REFRESH;
      const start = firstAbove(this.clearsMs, Math.max(nowMs, staleMs) - windowMs);
      const waitMs = windowMs * this.patience(windowMs);
      this.nextReadMs = Math.min(this.nextReadMs, (this.clearsMs.at(start) ?? Infinity) + waitMs);
    });
  }
}
