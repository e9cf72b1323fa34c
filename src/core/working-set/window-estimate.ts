// One window's figure and interval for the memory that the page source observes.
import {
  byKind,
  MEMORY_KINDS,
  PAGE_BYTES,
  totalOf,
  type ByKind,
  type MemoryKind,
} from '../../model/memory.js';
import type { WideningCause } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import { idleMoves, provenArrivals } from './arrivals.js';
import { agreeing, driftOf, isBounded } from './change.js';
import { addWindow, emptyWindow } from './counts.js';
import type { Coverage } from './coverage.js';
import { estimateKind, NOTHING, type KindEstimate } from './kind-estimate.js';
import type { Slice } from './slice.js';
import type { WindowUsage } from './usage-history.js';

/** The pages under one entry of the second level: a table holds a page of 8-byte entries. */
const HUGE_PAGE_BYTES = (PAGE_BYTES / 8) * PAGE_BYTES;

/** What one source makes of one window, for the resident bytes that it answers for. */
export interface Part {
  readonly observed: ByKind;
  readonly accessed: ByKind;
  /** The least that was accessed, were there no error of sampling. */
  readonly proven: number;
  readonly samplingBelow: number;
  readonly samplingAbove: number;
  /** What may have been accessed besides. */
  readonly widening: Readonly<Partial<Record<WideningCause, number>>>;
  /** How much of its cold page cache may have been accessed, for all those causes and by luck. */
  readonly fileDoubt: number;
  /** Its memory lies at no address, so no accessed bit of it can get lost. */
  readonly isUnmapped?: boolean;
  readonly ageMs: number;
  /** Released within the window, and idle when last seen. */
  readonly vanishedIdle?: number;
  /** What the polls said of the window when it was measured, if that is not the window of now. */
  readonly usage?: WindowUsage;
}

export const NO_PAGES: Part = {
  observed: byKind(() => 0),
  accessed: byKind(() => 0),
  proven: 0,
  samplingBelow: 0,
  samplingAbove: 0,
  widening: {},
  fileDoubt: 0,
  ageMs: 0,
};

/** For a window that a source has not watched yet: all that it took for cold may have been accessed. */
export function unwatched(part: Part): Part {
  const cold = totalOf(part.observed) - totalOf(part.accessed);
  const fileDoubt = part.observed.file - part.accessed.file;
  return { ...part, widening: { partly_watched: cold }, fileDoubt };
}

export interface WindowNow {
  readonly window: number;
  readonly windowMs: number;
  readonly nowMs: number;
  readonly survey: Survey;
  /** By kind. */
  readonly coverage: readonly Coverage[];
  /** Those that the rounds answer for. Their coverage is empty. */
  readonly countedKinds: readonly MemoryKind[];
  readonly usage: WindowUsage;
}

/** The slices have a result for the window. Undefined if too little was watched throughout. */
export function estimatePaged(slices: readonly Slice[], now: WindowNow): Part | undefined {
  const { window } = now;
  const newestFirst = slices.toSorted((a, b) => b.results[window]!.atMs - a.results[window]!.atMs);
  const count = agreeing(newestFirst.map(({ results }) => results[window]!));
  const followed = estimateFrom(newestFirst, count, now);
  if (followed !== undefined || count === slices.length) return followed;
  // The newest could see too little to give a figure, and they say that the rest are out of date.
  const old = estimateFrom(newestFirst, slices.length, now);
  const changing = old && totalOf(old.observed) - totalOf(old.accessed);
  return old && { ...old, proven: 0, widening: { changing }, fileDoubt: Infinity };
}

function estimateFrom(
  newestFirst: readonly Slice[],
  count: number,
  now: WindowNow,
): Part | undefined {
  const { window, nowMs, survey, coverage, usage } = now;
  const results = newestFirst.map((slice) => slice.results[window]!);
  const sums = MEMORY_KINDS.map(() => emptyWindow());
  let [span, ageMs] = [0, 0];
  for (let i = 0; i < count; i++) {
    results[i].byKind.forEach((counts, kind) =>
      addWindow(sums[kind], counts, newestFirst[i].weightOf(counts)),
    );
    span += results[i].span / count;
    ageMs += (nowMs - results[i].atMs) / count;
  }

  const drift = driftOf(results, count, nowMs);
  const distinct = survey.distinctPages ?? survey.mappedPages;
  const kinds = MEMORY_KINDS.map((kind, index) => {
    if (now.countedKinds.includes(kind)) return NOTHING;
    const newest = results[0].byKind[index];
    return estimateKind(sums[index], {
      distinctBytes: distinct && distinct[kind] * PAGE_BYTES,
      lastDistinctBytes: distinct && (newest.distinct / newest.share) * PAGE_BYTES,
      agedBytes: kind === 'anon' ? Math.max(0, drift.trend) * PAGE_BYTES : 0,
      fallenBytes: usage.fallen * PAGE_BYTES,
      mappedBytes: coverage[index].mappedBytes,
      observedBytes: coverage[index].observedBytes,
    });
  });
  const total = (part: keyof KindEstimate): number => kinds.reduce((sum, of) => sum + of[part], 0);
  const observed = byKind((_, index) => coverage[index].observedBytes);
  const inQuestion = totalOf(observed) + usage.fallen * PAGE_BYTES;
  if (total('partlyWatched') > inQuestion / 2 && inQuestion > 0) return undefined;

  const arrived = total('arrived');
  const movedIdle = Math.min(
    idleMoves(arrived, kinds[0].vanishedIdle, usage),
    observed.anon - kinds[0].cold,
  );
  const accessed = byKind((kind, index) =>
    Math.round(observed[kind] - kinds[index].cold - (kind === 'anon' ? movedIdle : 0)),
  );
  // Cold memory that grows with the target is new memory ageing, and takes nothing from the figure.
  const aged = Math.max(0, drift.up * PAGE_BYTES - kinds[0].grown);
  const proven = total('proven') + provenArrivals(arrived, usage) - total('shrunk') - aged;
  // A read can show that a stale figure is too low, but only a clear that it is too high.
  const isOutOfDate = count < results.length || nowMs - results[0].atMs > now.windowMs;
  const mayHaveQuietened = isOutOfDate && isBounded(results);
  const unwatchedShare = 1 / Math.min(span, 1) - 1;
  // Neither of these is known by kind, so each may lie in any.
  const changing = Math.min(drift.down * PAGE_BYTES + total('shrunkUnseen'), total('cold'));
  const tlb = hiddenInTlb(survey, coverage);
  const file = kinds[MEMORY_KINDS.indexOf('file')];
  return {
    observed,
    accessed,
    proven: mayHaveQuietened ? 0 : proven / Math.max(span, 1),
    samplingBelow: Math.hypot(...kinds.map((of) => of.samplingBelow)),
    samplingAbove: Math.hypot(...kinds.map((of) => of.samplingAbove)),
    widening: {
      partly_watched: total('maybeAccessed') + movedIdle + totalOf(accessed) * unwatchedShare,
      changing,
      tlb,
    },
    fileDoubt:
      file.samplingAbove + file.maybeAccessed + accessed.file * unwatchedShare + changing + tlb,
    ageMs,
    vanishedIdle: total('vanishedIdle') - movedIdle,
  };
}

/** A page whose translation stays cached is accessed without its bit being set again. */
function hiddenInTlb({ unflushedEntries = 0 }: Survey, coverage: readonly Coverage[]): number {
  const hugeBytes = coverage.reduce((sum, of) => sum + of.hugeBytes, 0);
  return unflushedEntries * PAGE_BYTES + Math.min(hugeBytes, unflushedEntries * HUGE_PAGE_BYTES);
}
