import type { PageRange } from './memory.js';

/** The share of the pages that `limitRanges` may add by closing gaps. */
const MOST_BRIDGED = 0.05;

export function sizeOf(range: PageRange): number {
  return range.end - range.start;
}

export function pagesIn(ranges: readonly PageRange[]): number {
  return ranges.reduce((total, range) => total + sizeOf(range), 0);
}

/** Adds a range that starts no earlier than the last one, joining the two if they touch. */
export function appendRange(ranges: PageRange[], start: number, end: number): void {
  const last = ranges.at(-1);
  if (last === undefined || last.end < start) ranges.push({ start, end });
  else if (end > last.end) ranges[ranges.length - 1] = { start: last.start, end };
}

/** Throws unless the ranges are whole page numbers, not empty, ascending and disjoint. */
export function checkRanges(ranges: readonly PageRange[]): readonly PageRange[] {
  let reached = 0;
  for (const { start, end } of ranges) {
    if (
      !Number.isSafeInteger(start) ||
      !Number.isSafeInteger(end) ||
      start < reached ||
      end <= start
    ) {
      throw new RangeError(
        `range ${start}-${end}: ranges must be ascending, disjoint page numbers`,
      );
    }
    reached = end;
  }
  return ranges;
}

/** DAMON's ranges for a process: everything mapped, less the two largest gaps. */
export function threeRanges(mappings: readonly PageRange[]): PageRange[] {
  return closeGaps(mappings, gapsBySize(mappings).slice(0, -2));
}

/**
 * At most `limit` ranges. Small gaps are closed first. If that is not enough, the smallest ranges
 * are left out, since a region that is mostly hole would count as hot or cold all the same.
 */
export function limitRanges(ranges: readonly PageRange[], limit: number): readonly PageRange[] {
  if (ranges.length <= limit) return ranges;
  let allowance = pagesIn(ranges) * MOST_BRIDGED;
  const affordable = gapsBySize(ranges)
    .slice(0, ranges.length - limit)
    .filter((gap) => (allowance -= gap.size) >= 0);
  return closeGaps(ranges, affordable)
    .sort((a, b) => sizeOf(b) - sizeOf(a))
    .slice(0, limit)
    .sort((a, b) => a.start - b.start);
}

interface Gap {
  /** The index of the range after it. */
  readonly before: number;
  readonly size: number;
}

function gapsBySize(ranges: readonly PageRange[]): Gap[] {
  return ranges
    .slice(1)
    .map((range, index) => ({ before: index + 1, size: range.start - ranges[index].end }))
    .sort((a, b) => a.size - b.size);
}

function closeGaps(ranges: readonly PageRange[], gaps: readonly Gap[]): PageRange[] {
  const closed = new Set(gaps.map((gap) => gap.before));
  const result: PageRange[] = [];
  ranges.forEach(({ start, end }, index) => {
    appendRange(result, closed.has(index) ? ranges[index - 1].end : start, end);
  });
  return result;
}

/** Of two lists that are ascending and disjoint. */
export function intersectRanges(a: readonly PageRange[], b: readonly PageRange[]): PageRange[] {
  const both: PageRange[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    const [start, end] = [Math.max(a[i].start, b[j].start), Math.min(a[i].end, b[j].end)];
    if (start < end) appendRange(both, start, end);
    if (a[i].end === end) i++;
    else j++;
  }
  return both;
}
