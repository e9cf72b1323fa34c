const PAGE_BYTES = 4096;

const pagesIn = (ranges) => ranges.reduce((sum, { start, end }) => sum + end - start, 0);

/** Processes that share memory report the same addresses, which must count once. */
function union(ranges) {
  const merged = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else merged.push({ start, end });
  }
  return merged;
}

function pagesInBoth(ranges, others) {
  const overlap = (a, b) => Math.max(0, Math.min(a.end, b.end) - Math.max(a.start, b.start));
  return ranges.reduce((sum, a) => others.reduce((more, b) => more + overlap(a, b), sum), 0);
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

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
