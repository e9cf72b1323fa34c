import { PAGE_BYTES } from '../../dist/model/memory.js';
import { appendRange, pagesIn } from '../../dist/model/ranges.js';
import { pagesInBoth } from '../../test/support/scores.js';

/** Processes that share memory report the same addresses, which must count once. */
function union(ranges) {
  const merged = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    appendRange(merged, start, end);
  }
  return merged;
}

/** Compares the ranges that a monitor calls accessed with a workload's truth. */
export function scoreRanges(accessed, truth) {
  const ranges = union(accessed);
  const claimed = pagesIn(ranges);
  const hot = truth.hotBytes / PAGE_BYTES;
  // Scattered hot pages are not listed, but any part of the mapping holds its share of them.
  const found =
    truth.hot.length > 0
      ? pagesInBoth(ranges, truth.hot)
      : (pagesInBoth(ranges, truth.mapped) * hot) / pagesIn(truth.mapped);
  return { error: claimed / hot - 1, precision: claimed && found / claimed, recall: found / hot };
}
