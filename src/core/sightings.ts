import { Outcome } from './address-space.js';
import type { PageRange } from './memory.js';
import { RUN_PAGES } from './page-history.js';
import { firstAbove, joinSorted } from './sorted.js';

/** Each costs the regions samples, and scattered accesses would give hundreds. */
const MOST_STRETCHES = 8;

/** A number for each run whose first page was observed: that page, plus one if it was accessed. */
export function markRuns(runs: Float64Array, outcomes: Uint8Array): Float64Array {
  const marks = new Float64Array(runs.length);
  let count = 0;
  for (let run = 0; run < runs.length; run++) {
    const outcome = outcomes[run * RUN_PAGES];
    if (outcome === Outcome.Idle) marks[count++] = runs[run];
    else if (outcome === Outcome.Accessed) marks[count++] = runs[run] + 1;
  }
  return marks.subarray(0, count);
}

/** Runs are aligned, so their first pages are even. */
const pageOf = (mark: number): number => mark - (mark % 2);

/**
 * What the panel has seen, for the regions to use. It watches many more pages than they do, so it
 * often knows first where a small hot block lies.
 */
export class Sightings {
  private readonly marks: Float64Array;

  constructor(marksBySlice: readonly Float64Array[]) {
    this.marks = joinSorted(marksBySlice);
  }

  /** The unwatched gaps in which the longest stretches of accessed runs begin or end. Ascending. */
  edges(): PageRange[] {
    const { marks } = this;
    const stretches: { first: number; end: number }[] = [];
    for (let i = 0; i < marks.length; i++) {
      if (marks[i] === pageOf(marks[i])) continue;
      const last = stretches.at(-1);
      if (last?.end === i) last.end++;
      else stretches.push({ first: i, end: i + 1 });
    }
    return stretches
      .sort((a, b) => b.end - b.first - (a.end - a.first))
      .slice(0, MOST_STRETCHES)
      .sort((a, b) => a.first - b.first)
      .flatMap(({ first, end }) => [first, end])
      .filter((i) => i > 0 && i < marks.length)
      .map((i) => ({ start: pageOf(marks[i - 1]) + 1, end: pageOf(marks[i]) }))
      .filter(({ start, end }) => start < end);
  }

  /** A watched page next to this one and within the range. If it is idle, it needs no clear. */
  pageNear(page: number, { start, end }: PageRange): number | undefined {
    const next = firstAbove(this.marks, page);
    return [this.marks[next - 1], this.marks[next]]
      .map(pageOf)
      .find((watched) => watched >= start && watched < end);
  }
}
