import { extended } from '../../model/extended.js';
import { checkRanges, limitRanges } from '../../model/ranges.js';
import type { RegionView } from '../../model/views.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import { NEARLY, type Work } from '../budget/work.js';
import type { Host } from '../host.js';
import type { Observation, Observer } from '../observer.js';
import type { PanelHints } from '../panel-hints.js';
import { randomSeed } from '../random.js';
import { Aggregation } from './aggregation.js';
import { Intervals } from './intervals.js';
import { cutAt, mergeWithinBounds, splitRegions, updateRegions } from './regions.js';
import type { Region } from './regions.js';
import { Shortfall } from './shortfall.js';

/** A short budget first costs an aggregation samples, down to this many, and then stretches it. */
const FEWEST_SAMPLES = 3;
/** By then the regions have found their shape. */
const FIRST_AGGREGATIONS = 10;
/** With less of a core for each target, the working set cannot spare what a quick start takes. */
const BRISK_CPU_SHARE = 0.1;
/** Within so many the panel has shown them a block, and then they have homed in on its edges. */
const SEARCHING_AGGREGATIONS = 2;
const HOMING_AGGREGATIONS = 7;
const GRID_LIFETIME_MS = 300_000;
/** A swept page counts as accessed if it has been since the last sweep. */
const SAMPLE = { scope: 'both', countMappings: false } as const;

interface Armed {
  readonly pages: Float64Array;
  readonly atClear: Observation;
  readonly atMs: number;
}

/** DAMON's loop for one target: sample, aggregate, merge, split, update. */
export class RegionSampler implements Work {
  deadlineMs = Infinity;
  starved = false;

  private readonly intervals: Intervals;
  private readonly shortfall?: Shortfall;
  private turn = { atMs: -Infinity, nextMs: 0 };
  private aggregations = 0;
  private hasEdges = false;
  private isInStride = false;
  private hadFewSamples = false;
  /** At some time in the present aggregation. */
  private wasInBackground = false;
  private regions: readonly Region[] = [];
  private aggregation?: Aggregation;
  private armed?: Armed;
  private startMs = 0;
  private watchedMs = 0;
  private updatedMs = -Infinity;
  private previous = { samples: 1, regions: 0, endMs: -Infinity };
  private grid = { seed: 0, expiresMs: -Infinity };

  constructor(
    private readonly observer: Observer,
    private readonly allowance: TargetAllowance,
    private readonly host: Host,
    /** What the working-set view has seen, if there is one. */
    private readonly hints: () => PanelHints | undefined,
  ) {
    this.intervals = new Intervals(host.options);
    if (this.intervals.fixed)
      this.shortfall = new Shortfall(this.intervals.sampleMs, (message) => host.warned(message));
  }

  get dueMs(): number {
    return Math.max(this.turn.nextMs, this.turn.atMs + this.spacingMs());
  }

  /** Whether the panel should leave them most of the target's allowance. */
  get goFirst(): boolean {
    const first = this.hasEdges ? HOMING_AGGREGATIONS : SEARCHING_AGGREGATIONS;
    return this.intervals.fixed || (this.aggregations < first && this.isBrisk());
  }

  get sampleIntervalMs(): number {
    return this.intervals.sampleMs;
  }

  get oldestSerial(): number {
    return this.armed?.atClear.serial ?? Infinity;
  }

  takeTurn(nowMs: number): void {
    const readyMs = { allowance: this.allowance.regionsReadyMs, budget: this.host.budgetReadyMs() };
    if (this.isInStride) this.shortfall?.note(this.dueMs, nowMs, readyMs);
    this.meetDeadline(nowMs);
    const isBorrowing = this.isBorrowing();
    if (isBorrowing) this.borrowAggregation(nowMs);
    else this.aggregation ??= this.beginAggregation(nowMs, this.hints());
    this.isInStride = this.aggregation !== undefined;
    if (this.aggregation === undefined) {
      const { updateIntervalMs, windowsMs } = this.host.options;
      const waitMs = Math.min(updateIntervalMs, this.intervals.aggregationMs);
      this.turn = { atMs: nowMs, nextMs: nowMs + (isBorrowing ? windowsMs[0] : waitMs) };
      return;
    }
    this.wasInBackground ||= this.spacingMs() > 0;
    const pages = this.aggregation.drawPages();
    const atClear = this.observer.observe('clear', pages, SAMPLE);
    this.armed = { pages, atClear, atMs: nowMs };
    this.turn = { atMs: nowMs, nextMs: nowMs + this.intervals.sampleMs };
    // An interval that the user fixed is kept, and the budget then leaves gaps between samples.
    if (this.intervals.fixed) this.deadlineMs = this.dueMs;
  }

  meetDeadline(nowMs: number): void {
    const { armed, aggregation, intervals } = this;
    this.armed = undefined;
    this.deadlineMs = Infinity;
    if (armed === undefined || aggregation === undefined) return;

    const last = { found: armed.atClear, serial: armed.atClear.serial, ageMs: nowMs - armed.atMs };
    const { outcomes } = this.observer.observe('read', armed.pages, { last, ...SAMPLE });
    aggregation.count(armed.pages, outcomes);
    this.watchedMs += nowMs - armed.atMs;

    const timeIsUp = nowMs - this.startMs >= intervals.aggregationMs - intervals.sampleMs / 2;
    if (
      aggregation.samples >=
      (timeIsUp ? Math.min(FEWEST_SAMPLES, intervals.samples) : intervals.samples)
    ) {
      this.finishAggregation(aggregation, nowMs);
    }
  }

  saveSamples(): void {
    if (this.armed) this.observer.observe('save', this.armed.pages, SAMPLE);
  }

  abandon(): void {
    this.armed = this.aggregation = undefined;
    this.updatedMs = -Infinity;
    this.isInStride = false;
  }

  private isBrisk(): boolean {
    return this.host.turnSize().cpuShare >= BRISK_CPU_SHARE;
  }

  /** On a full node, samples of their own would take many minutes to give an aggregation. */
  private isBorrowing(): boolean {
    const [{ host, intervals }, { options }] = [this, this.host];
    const isUnwatched = host.regionsSpacingMs() > 0 && !intervals.fixed && !options.favourRegions;
    return isUnwatched && host.turnSize().isShort && options.windowsMs.length > 0;
  }

  private borrowAggregation(nowMs: number): void {
    const hints = this.hints();
    this.aggregation = undefined;
    const aggregation = hints?.watchedMs ? this.beginAggregation(nowMs, hints) : undefined;
    if (hints === undefined || aggregation === undefined) return;
    while (aggregation.samples < FEWEST_SAMPLES) aggregation.countFrom(hints);
    this.startMs = Math.max(nowMs - hints.watchedMs, this.previous.endMs);
    this.watchedMs = hints.watchedMs * aggregation.samples;
    this.wasInBackground = true;
    this.finishAggregation(aggregation, nowMs);
  }

  /** Zero unless they are in the background. Intervals that the user fixed never are. */
  private spacingMs(): number {
    const isSettled = this.aggregations >= FIRST_AGGREGATIONS && !this.intervals.fixed;
    return isSettled ? this.host.regionsSpacingMs() : 0;
  }

  private beginAggregation(nowMs: number, hints: PanelHints | undefined): Aggregation | undefined {
    const { options } = this.host;
    if (this.regions.length === 0 || nowMs - this.updatedMs >= options.updateIntervalMs * NEARLY) {
      // Regions cannot merge across ranges, so ranges may use up only part of the allowed number.
      const mostRanges = Math.max(
        Math.min(3, options.maxRegions),
        Math.floor(options.maxRegions / 3),
      );
      const ranges = limitRanges(checkRanges(this.observer.space.ranges()), mostRanges);
      this.regions = updateRegions(this.regions, ranges, this.previous.samples, options);
      this.updatedMs = nowMs;
    }
    if (this.regions.length === 0) return undefined;
    if (nowMs >= this.grid.expiresMs) {
      this.grid = { seed: randomSeed(this.host.random), expiresMs: nowMs + GRID_LIFETIME_MS };
    }
    if (this.aggregations === 0 && this.isBrisk()) this.intervals.startBriskly();
    this.startMs = nowMs;
    this.watchedMs = 0;
    this.wasInBackground = false;
    const edges = hints?.edges() ?? [];
    this.hasEdges = edges.length > 0;
    this.regions = cutAt(this.regions, edges, options.maxRegions);
    // When clears are scarce and the panel gets most of them, it does the searching.
    const borrowed = this.hadFewSamples && !options.favourRegions ? hints : undefined;
    return new Aggregation(this.regions, this.grid.seed, this.host.random, borrowed);
  }

  private finishAggregation(aggregation: Aggregation, nowMs: number): void {
    const { samples } = aggregation;
    const { regions, threshold } = aggregation.finish(this.previous.samples);
    const merged = mergeWithinBounds(regions, threshold, samples, this.host.options);
    this.hadFewSamples = samples < this.intervals.samples * 0.75;
    // A pace that was chosen is no shortfall, and says nothing of the right interval.
    this.starved = !this.wasInBackground && this.hadFewSamples;
    if (!this.wasInBackground) {
      if (nowMs - this.startMs > this.intervals.aggregationMs * 1.5) this.host.overran();
      this.intervals.tune(merged, samples);
    }
    this.aggregations++;

    const settled = merged.length === this.previous.regions && !this.hadFewSamples;
    const split = { maxRegions: this.host.options.maxRegions, settled, edges: aggregation.edges() };
    // A sliver would hold none of the borrowed pages.
    this.regions = this.isBorrowing() ? merged : splitRegions(merged, split, this.host.random);
    this.previous = { samples, regions: merged.length, endMs: nowMs };
    this.aggregation = undefined;

    const views = merged.flatMap((region) => this.viewOf(region) ?? []);
    if (views.length === 0) return;
    const sampleIntervalMs = this.watchedMs / samples;
    this.host.aggregated({
      startMs: this.startMs,
      endMs: nowMs,
      samples,
      sampleIntervalMs,
      regions: views,
    });
  }

  private viewOf({ start, end, accesses, age, unobserved }: Region): RegionView | undefined {
    const view = { start, end, accesses, age, ...(unobserved && { unobserved }) };
    if (this.observer.space.locate === undefined) return view;
    const place = this.observer.space.locate(start);
    return (
      place && extended(view, { pid: place.pid, start: place.page, end: place.page + end - start })
    );
  }
}
