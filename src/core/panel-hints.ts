import type { PageRange } from '../model/memory.js';
import { appendRange, sizeOf } from '../model/ranges.js';
import { Outcome, unobserved } from './address-space.js';
import { firstAbove, joinSorted } from './sorted.js';

/** Each costs the regions samples, and scattered accesses would give hundreds. */
const MOST_STRETCHES = 8;
const UNSAMPLED = unobserved('unsampled');

/**
 * A number for each run whose first page was observed: that page, plus one if it was accessed.
 * There are `pagesEach` outcomes for a run.
 */
export function markRuns(
  runs: Float64Array,
  outcomes: Uint8Array,
  pagesEach: number,
): Float64Array {
  const marks = new Float64Array(runs.length);
  let count = 0;
  for (let run = 0; run < runs.length; run++) {
    const outcome = outcomes[run * pagesEach];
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
export class PanelHints {
  private readonly marks: Float64Array;

  constructor(
    marksBySlice: readonly Float64Array[],
    /** For how long the pages were watched; 0 if none has been. */
    readonly watchedMs = 0,
  ) {
    this.marks = joinSorted(marksBySlice);
  }

  /** The watched pages on both sides of each end of the longest accessed stretches. Ascending. */
  edges(): number[] {
    const { marks } = this;
    // These ranges count marks, not pages.
    const stretches: PageRange[] = [];
    for (let i = 0; i < marks.length; i++) {
      if (marks[i] !== pageOf(marks[i])) appendRange(stretches, i, i + 1);
    }
    stretches.sort((a, b) => sizeOf(b) - sizeOf(a));
    // A few out of many alike would help little, and cost as much.
    const ordinary = stretches.length > MOST_STRETCHES ? sizeOf(stretches[MOST_STRETCHES]) : 0;
    const edges = stretches
      .filter((stretch) => sizeOf(stretch) > 2 * ordinary)
      .flatMap(({ start, end }) => [start, end])
      .filter((i) => i > 0 && i < marks.length)
      .flatMap((i) => [pageOf(marks[i - 1]) + 1, pageOf(marks[i])]);
    return [...new Set(edges)].sort((a, b) => a - b);
  }

  outcomeOf(page: number): number {
    const mark = this.marks[firstAbove(this.marks, page + 1) - 1];
    return mark === page ? Outcome.Idle : mark === page + 1 ? Outcome.Accessed : UNSAMPLED;
  }

  /** A watched page next to this one and within the range. If it is idle, it needs no clear. */
  pageNear(page: number, { start, end }: PageRange): number | undefined {
    const next = firstAbove(this.marks, page);
    return [this.marks[next - 1], this.marks[next]]
      .map(pageOf)
      .find((watched) => watched >= start && watched < end);
  }
}
