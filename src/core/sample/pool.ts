// From the slices that one round has read to what a census would have found, and the error of that.
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf, type ByKind } from '../../model/memory.js';
import type { Survey } from '../address-space.js';
import type { Measure, SamplingError } from '../rounds/measure.js';
import { unsampledCoverage, type BytesByReason, type Coverage } from '../working-set/coverage.js';
import { armsOf, unsampled } from './confidence.js';
import type { SliceReading, SliceWindow } from './slice.js';

/** The pages under one entry of the second level: a table holds a page of 8-byte entries. */
const HUGE_PAGE_BYTES = (PAGE_BYTES / 8) * PAGE_BYTES;

/**
 * By kind. The kernel counts entries, and the sample says what lies behind them. Two processes that
 * share 100 MiB count 200, and each of their samples weighs a half.
 */
export function pooledCoverage(readings: readonly SliceReading[], survey: Survey): Coverage[] {
  const { mappedPages, distinctPages = mappedPages } = survey;
  return MEMORY_KINDS.map((kind, index) => {
    const entries = sumOf(readings, (of) => of.entries[index]);
    if (entries === 0) return unsampledCoverage(distinctPages?.[kind] ?? 0);
    const pagesEach = mappedPages ? mappedPages[kind] / entries : 1 / sumOf(readings, shareOf);
    const bytesOf = (pages: number): number => Math.round(pages * pagesEach * PAGE_BYTES);
    const unobservedBytes: BytesByReason = {};
    let observed = 0;
    for (const { tallies, share } of readings) {
      for (const { kind: its, pages, obstacle } of tallies) {
        if (its !== kind) continue;
        if (obstacle === undefined) observed += pages * share;
        else unobservedBytes[obstacle] = (unobservedBytes[obstacle] ?? 0) + bytesOf(pages * share);
      }
    }
    const huge = sumOf(readings, (of) => of.huge[index]);
    return {
      mappedBytes: bytesOf(observed) + totalOf(unobservedBytes),
      observedBytes: bytesOf(observed),
      unobservedBytes,
      hugeBytes: bytesOf(Math.min(huge, observed)),
      sampledPages: entries,
    };
  });
}

/**
 * A slice that was cleared just a window ago measures it, and the others bound it from both sides.
 * Where memory is either in constant use or cold, those bounds meet, and all slices count. Otherwise
 * the best fitting ones do, as many as make the interval narrowest.
 */
export function pooledMeasure(
  slices: readonly SliceWindow[],
  coverage: readonly Coverage[],
  survey: Survey,
): Measure | undefined {
  if (slices.length === 0) return undefined;
  const byFit = slices.toSorted((a, b) => a.measure.misfit - b.measure.misfit);
  const ofAll = errorOf(byFit, coverage, survey);
  const chosen = narrowest(byFit, totalOf(ofAll.below) + totalOf(ofAll.above));
  const meanOf = (amount: (of: Measure) => number): number =>
    sumOf(chosen, ({ measure, share }) => amount(measure) * share) / sumOf(chosen, shareOf);
  const resident = byKind((_, kind) => coverage[kind].mappedBytes);
  const seen = byKind((kind) => meanOf((of) => of.resident[kind]));
  const pooled = (amountsOf: (of: Measure) => ByKind): ByKind =>
    byKind(
      (kind) => seen[kind] && (meanOf((of) => amountsOf(of)[kind]) / seen[kind]) * resident[kind],
    );
  const { atMs, misfit, cause, usage } = chosen[0].measure;
  return {
    atMs,
    misfit,
    resident,
    observed: pooled((of) => of.observed),
    accessed: pooled((of) => of.accessed),
    proven: pooled((of) => of.proven),
    surelyCold: pooled((of) => of.surelyCold),
    cause,
    partlyWatched: pooled((of) => of.partlyWatched),
    vanishedIdle: meanOf((of) => of.vanishedIdle),
    usage,
    sampling: chosen.length === byFit.length ? ofAll : errorOf(chosen, coverage, survey),
  };
}

function narrowest(byFit: readonly SliceWindow[], errorOfAll: number): readonly SliceWindow[] {
  const luckOf = (share: number): number => Math.sqrt(unsampled(share) / share);
  const errorPerLuck = errorOfAll / luckOf(sumOf(byFit, shareOf));
  let [count, leastWidth, share, doubt] = [0, Infinity, 0, 0];
  byFit.forEach((slice, i) => {
    const { observed, surelyCold, proven } = slice.measure;
    share += slice.share;
    doubt += (totalOf(observed) - totalOf(surelyCold) - totalOf(proven)) * slice.share;
    const width = doubt / share + errorPerLuck * luckOf(share);
    if (width <= leastWidth) [count, leastWidth] = [i + 1, width];
  });
  return byFit.slice(0, count);
}

function errorOf(
  slices: readonly SliceWindow[],
  coverage: readonly Coverage[],
  { mappedPages, unflushedEntries = 0 }: Survey,
): SamplingError {
  const share = sumOf(slices, shareOf);
  const arms = (marked: 'used' | 'notCold', arm: 'below' | 'above'): ByKind =>
    byKind((kind, index) => {
      const bytes = mappedPages ? mappedPages[kind] * PAGE_BYTES : coverage[index].mappedBytes;
      const runs = slices.map((of) => of[marked][index]);
      return bytes && bytes * armsOf(runs, share)[arm];
    });
  const hugeBytes = sumOf(coverage, (of) => of.hugeBytes);
  return {
    below: arms('used', 'below'),
    above: arms('notCold', 'above'),
    hiddenInTlb:
      unflushedEntries * PAGE_BYTES + Math.min(hugeBytes, unflushedEntries * HUGE_PAGE_BYTES),
  };
}

const shareOf = ({ share }: { readonly share: number }): number => share;

function sumOf<Item>(items: readonly Item[], amount: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + amount(item), 0);
}
