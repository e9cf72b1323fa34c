import { MEMORY_KINDS, type PageRange } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { Clock } from '../budget/scheduler.js';
import type { Observer, Request } from '../observer.js';
import { markRuns } from '../panel-hints.js';
import { measureWindow, sweepBefore, type Measure } from '../rounds/measure.js';
import { SweepLog } from '../rounds/sweep-log.js';
import { RUN_PAGES, shareOf, thinGrid, type SampleGrid } from '../sample-grid.js';
import type { WindowUsage } from '../working-set/usage-history.js';
import { noneVanished, PageAges, runsIn, type Vanished } from './page-ages.js';
import { runsSince, tally, type MarkedRuns, type Tallied } from './tally.js';

const EARLY_READ_AFTER_MS = 500;
/** What a route cannot vouch for, the outcomes and the survey say already. */
const CLEAR = { sweep: { blindMs: 0, flushedTlb: true }, mappedAheadPages: 0 };
const UNCOUNTED = { scope: 'paged', countMappings: false } as const;
const NO_DOUBT = (): undefined => undefined;

export type Visit = 'read' | 'clear' | 'catchUp';

/** What one slice makes of one window, for the whole target. */
export interface SliceWindow extends MarkedRuns {
  readonly share: number;
  readonly measure: Measure;
}

export interface SliceReading extends Tallied {
  readonly share: number;
  readonly windows: readonly (SliceWindow | undefined)[];
  readonly stallMs: number;
}

/**
 * A part of the panel that is cleared in one go. It is a uniform sample by itself, so slices can
 * come and go, and a window uses those that are old enough, without bias.
 */
export class Slice {
  /** Its last clear's place in the log of clears. */
  serial = Infinity;
  /** For how long the pages of `markedRuns` had been watched. */
  markedOverMs = 0;
  /** How long the target's allowance takes to pay for a clear, where that is known. */
  paidMs?: number;
  wipesOthers = false;

  private readonly log: SweepLog;
  private pages = new PageAges(new Float64Array());
  private vanished = noneVanished();
  private paidMsPerStretch = 0;
  /** From `markRuns`, as of the last read that followed a clear. */
  private marks?: Float64Array;
  private extents?: readonly PageRange[];

  constructor(
    private readonly observer: Observer,
    public grid: SampleGrid,
    private readonly windowsMs: readonly number[],
    private readonly clock: Clock,
    readonly bornMs = clock.nowMs(),
  ) {
    this.log = new SweepLog(windowsMs.at(-1)!);
  }

  get clearedMs(): number {
    return this.log.sweeps.at(0)?.endedMs ?? Infinity;
  }

  thin(level: number): void {
    this.grid = thinGrid(this.grid, level);
    this.pages = this.pages.movedTo(runsIn(this.extents ?? [], this.grid), noneVanished());
  }

  /** Reads its pages, and may clear them. There is a usage for each window. */
  visit(survey: Survey, usages: readonly WindowUsage[], action: Visit): SliceReading {
    const { log, clock } = this;
    const [addresses, beganMs] = [this.pagesIn(survey), clock.nowMs()];
    const request = this.request(beganMs);
    const seen = this.observer.observe(action === 'clear' ? action : 'read', addresses, request);
    const [endedMs, share, { pages }] = [clock.nowMs(), shareOf(this.grid), this];
    this.wipesOthers = seen.wipesOthers;
    pages.note(seen, this.vanished);
    this.logVanished(this.vanished, share);
    this.vanished = noneVanished();

    const { tallies, entries, huge, stretches } = tally(seen, pages, share);
    const count = { tallies, mappedAheadPages: 0 };
    const isAwaited = action === 'catchUp';
    const reading = { count, sweeps: log.sweeps, beganMs, endedMs, doubt: NO_DOUBT, isAwaited };
    const windows = this.windowsMs.map((windowMs, window) => {
      const measure = measureWindow(reading, windowMs, usages[window]);
      if (measure === undefined) return undefined;
      const { used, notCold } = runsSince(seen, pages, sweepBefore(reading, windowMs)!);
      return { share, measure, used, notCold };
    });

    if (action === 'clear') this.paidMsPerStretch = seen.paidMs / Math.max(stretches, 1);
    if (log.sweeps.length > 0) {
      // A first clear finds every bit set, so only a read can tell what the next will cost.
      if (action === 'clear' || log.sweeps.length === 1)
        this.paidMs = this.paidMsPerStretch * stretches;
      this.marks = markRuns(pages.runs, seen.outcomes, RUN_PAGES);
      this.markedOverMs = beganMs - this.clearedMs;
    }
    if (action === 'clear') {
      pages.noteClear(seen, log.add(CLEAR, MEMORY_KINDS, { beganMs, endedMs }));
      this.serial = seen.serial;
    }
    return { tallies, entries, huge, stretches, share, windows, stallMs: seen.stallMs };
  }

  /** Keeps its pages' signs through a sweep, or through another slice's clear of their folios. */
  saveSamples(survey: Survey): void {
    this.observer.observe('save', this.pagesIn(survey), UNCOUNTED);
  }

  /** Which runs were accessed. A new slice is read early, rather than wait for the next round. */
  markedRuns(nowMs: number): Float64Array {
    const ageMs = nowMs - this.clearedMs;
    if (this.marks === undefined && ageMs >= EARLY_READ_AFTER_MS) {
      const [{ runs }, last] = [this.pages, { serial: this.serial, ageMs }];
      const { outcomes } = this.observer.observe('read', runs, { last, ...UNCOUNTED });
      this.marks = markRuns(runs, outcomes, 1);
      this.markedOverMs = ageMs;
    }
    return this.marks ?? new Float64Array();
  }

  private pagesIn({ extents }: Survey): Float64Array {
    if (extents !== this.extents) {
      this.pages = this.pages.movedTo(runsIn(extents, this.grid), this.vanished);
      this.extents = extents;
    }
    return this.pages.pages();
  }

  private request(nowMs: number): Request {
    const { pages: found, serial, clearedMs } = this;
    const last = clearedMs < Infinity ? { found, serial, ageMs: nowMs - clearedMs } : undefined;
    return { scope: 'paged', countMappings: true, last };
  }

  /** The census logs the kinds that it sweeps. */
  private logVanished(vanished: Vanished, share: number): void {
    vanished.forEach((byAge, kind) => {
      if (byAge.length > 0 && !this.observer.sweptKinds.includes(MEMORY_KINDS[kind]))
        this.log.noteVanished({ vanishedPages: byAge.map((pages) => pages / share) });
    });
  }
}
