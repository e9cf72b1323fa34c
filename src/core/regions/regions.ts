// DAMON's rules for regions. Each function takes ascending, disjoint regions and returns new ones.
import type { PageRange, UnobservedReason } from '../../model/memory.js';
import { pagesIn, sizeOf } from '../../model/ranges.js';
import type { Random } from '../random.js';

export interface Region extends PageRange {
  readonly accesses: number;
  readonly age: number;
  readonly unobserved?: UnobservedReason;
}

export interface RegionBounds {
  readonly minRegions: number;
  readonly maxRegions: number;
}

function withBounds(region: Region, start: number, end: number): Region {
  return { start, end, accesses: region.accesses, age: region.age, unobserved: region.unobserved };
}

/** The size above which regions are not merged, which keeps their number above the least. */
export function sizeLimit(ranges: readonly PageRange[], minRegions: number): number {
  return Math.max(1, Math.floor(pagesIn(ranges) / minRegions));
}

/** Counts that differ by no more than this are alike. */
export function thresholdOf(counts: readonly number[]): number {
  return Math.floor(counts.reduce((most, count) => Math.max(most, count), 0) / 10);
}

export function nextAge(age: number, before: number, now: number, threshold: number): number {
  const moved = Math.abs(now - before) > threshold || (now === 0) !== (before === 0);
  return moved ? 0 : age + 1;
}

/** Count and age become size-weighted means. */
export function mergeTwo(left: Region, right: Region): Region {
  const mean = (a: number, b: number): number =>
    a === b ? a : Math.floor((a * sizeOf(left) + b * sizeOf(right)) / (right.end - left.start));
  const { unobserved } = sizeOf(left) >= sizeOf(right) ? left : right;
  const accesses = unobserved === undefined ? mean(left.accesses, right.accesses) : 0;
  return {
    start: left.start,
    end: right.end,
    accesses,
    age: mean(left.age, right.age),
    unobserved,
  };
}

/** Joins touching regions with like counts. An unobserved region is like another such only. */
export function mergeRegions(
  regions: readonly Region[],
  threshold: number,
  limit: number,
): Region[] {
  const merged: Region[] = [];
  for (const region of regions) {
    const last = merged.at(-1);
    const joins =
      last?.end === region.start &&
      Math.abs(last.accesses - region.accesses) <= threshold &&
      (last.unobserved === undefined) === (region.unobserved === undefined) &&
      region.end - last.start <= limit;
    if (joins) merged[merged.length - 1] = mergeTwo(last, region);
    else merged.push(region);
  }
  return merged;
}

/** Merges, with the threshold doubled for as long as there are too many regions. */
export function mergeWithinBounds(
  regions: readonly Region[],
  threshold: number,
  samples: number,
  bounds: RegionBounds,
): Region[] {
  const limit = sizeLimit(regions, bounds.minRegions);
  let merged = mergeRegions(regions, threshold, limit);
  while (merged.length > bounds.maxRegions && threshold < samples) {
    threshold = Math.max(1, threshold * 2);
    merged = mergeRegions(merged, threshold, limit);
  }
  return forceCount(merged, bounds);
}

/** The size limit alone can miss either bound, where the two lie close together. */
function forceCount(regions: Region[], { minRegions, maxRegions }: RegionBounds): Region[] {
  while (regions.length > maxRegions && mergeSmallestPair(regions));
  while (regions.length < minRegions && halveLargest(regions));
  return regions;
}

function mergeSmallestPair(regions: Region[]): boolean {
  let best = -1;
  let bestSize = Infinity;
  for (let i = 1; i < regions.length; i++) {
    const size = regions[i].end - regions[i - 1].start;
    if (regions[i - 1].end === regions[i].start && size < bestSize) [best, bestSize] = [i, size];
  }
  if (best > 0) regions.splice(best - 1, 2, mergeTwo(regions[best - 1], regions[best]));
  return best > 0;
}

export interface SplitOptions {
  readonly maxRegions: number;
  /** Their number is the same as last time, and the budget has room for more. */
  readonly settled: boolean;
  /** Ascending pages at which the samples suggest that the pattern changes. */
  readonly edges: readonly number[];
}

/**
 * Cuts each region at a random tenth; twice if their number has settled and there is room.
 * A region with edges in it is cut at those instead, which homes in with far fewer samples.
 */
export function splitRegions(
  regions: readonly Region[],
  { maxRegions, settled, edges }: SplitOptions,
  random: Random,
): readonly Region[] {
  if (regions.length > maxRegions / 2) return regions;
  const mostCuts = regions.length < maxRegions / 3 ? 2 : 1;
  let nextEdge = 0;
  return regions.flatMap((region) => {
    const { start, end } = region;
    const cuts: number[] = [];
    for (; edges[nextEdge] < end; nextEdge++)
      if (edges[nextEdge] > start) cuts.push(edges[nextEdge]);
    while (cuts.length > mostCuts) cuts.splice(Math.floor(random() * cuts.length), 1);
    for (let left = cuts.length > 0 ? 0 : settled ? mostCuts : 1; left > 0; left--) {
      const at =
        start + Math.floor((((cuts.at(0) ?? end) - start) * (1 + Math.floor(random() * 9))) / 10);
      if (at > start) cuts.unshift(at);
    }
    return partsOf(region, cuts);
  });
}

/** Cuts the regions at each of the ascending pages, if there is room for all the parts. */
export function cutAt(
  regions: readonly Region[],
  pages: readonly number[],
  maxRegions: number,
): readonly Region[] {
  if (pages.length === 0 || regions.length + pages.length > maxRegions) return regions;
  return regions.flatMap((region) =>
    partsOf(
      region,
      pages.filter((page) => page > region.start && page < region.end),
    ),
  );
}

function partsOf(region: Region, cuts: readonly number[]): Region[] {
  return [region.start, ...cuts].map((from, i) =>
    withBounds(region, from, cuts.at(i) ?? region.end),
  );
}

/** The last part takes the remainder. */
export function splitEvenly(region: Region, parts: number): Region[] {
  const size = Math.floor(sizeOf(region) / parts);
  return Array.from({ length: parts }, (_, part) => {
    const start = region.start + part * size;
    return withBounds(region, start, part === parts - 1 ? region.end : start + size);
  });
}

/** Makes the regions cover exactly the ranges. What survives keeps its count and age. */
export function fitRegions(regions: readonly Region[], ranges: readonly PageRange[]): Region[] {
  const fitted: Region[] = [];
  let first = 0;
  for (const range of ranges) {
    while (first < regions.length && regions[first].end <= range.start) first++;
    let reached = range.start;
    for (let i = first; i < regions.length && regions[i].start < range.end; i++) {
      const start = i === first ? range.start : regions[i].start;
      const isLast = i + 1 === regions.length || regions[i + 1].start >= range.end;
      if (start > reached) fitted.push({ start: reached, end: start, accesses: 0, age: 0 });
      reached = isLast ? range.end : regions[i].end;
      fitted.push(withBounds(regions[i], start, reached));
    }
    if (reached < range.end) fitted.push({ start: reached, end: range.end, accesses: 0, age: 0 });
  }
  return fitted;
}

/** Fits the regions to at most `maxRegions` new ranges, and their number to the bounds. */
export function updateRegions(
  regions: readonly Region[],
  ranges: readonly PageRange[],
  samples: number,
  bounds: RegionBounds,
): Region[] {
  const limit = sizeLimit(ranges, bounds.minRegions);
  const updated = fitRegions(regions, ranges).flatMap((region) =>
    splitEvenly(region, Math.ceil(sizeOf(region) / limit)),
  );
  if (updated.length > bounds.maxRegions) return mergeWithinBounds(updated, 0, samples, bounds);
  return forceCount(updated, bounds);
}

function halveLargest(regions: Region[]): boolean {
  const largest = regions.reduce(
    (best, region, i) => (sizeOf(region) > sizeOf(regions[best]) ? i : best),
    0,
  );
  if (regions.length === 0 || sizeOf(regions[largest]) < 2) return false;
  regions.splice(largest, 1, ...splitEvenly(regions[largest], 2));
  return true;
}
