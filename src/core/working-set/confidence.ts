import { joinSorted } from '../sorted.js';
import type { WindowCounts } from './counts.js';
import { RUN_PAGES } from './page-history.js';

const Z_95 = 1.96;
/** Even a sample of every page was taken over some time, from counters that lag. */
const LEAST_UNSAMPLED_SHARE = 0.01;

const ACCESSED_STEPS = 256;
const RESIDENT_UNIT = 2 ** 12;
const PLACE_UNIT = 2 ** 16;
const PLACES = 2 ** 37;

/** One run as one number, so that a plain numeric sort puts the runs of all slices in order. */
export function packRun(firstPage: number, resident: number, accessed: number): number {
  const place = (firstPage / RUN_PAGES) % PLACES;
  return place * PLACE_UNIT + resident * RESIDENT_UNIT + Math.round(accessed * ACCESSED_STEPS);
}

/**
 * The 95% interval of the accessed share of the sampled population.
 *
 * The pages of a run are not independent, and runs are spread evenly, so the variance comes from
 * the steps between neighbouring runs. It is turned into the size of a plain random sample that
 * would be as precise, for Wilson's interval, which stays honest near 0 and 1.
 */
export function accessedShareInterval(counts: WindowCounts): { low: number; high: number } {
  const share = counts.accessed / counts.pages;
  const spread = Math.max(share * (1 - share), 0);
  const { runs, pages, variance } = stepsOf(counts.runs, share);
  const independent = spread > 0 && variance > 1e-15 ? Math.min(spread / variance, pages) : runs;
  // Kish's allowance for slices of unequal weight.
  const evenness = counts.pages ** 2 / (counts.pagesBySquare * pages);
  const size = (independent * evenness) / Math.max(1 - counts.share, LEAST_UNSAMPLED_SHARE);

  // Close to Student's t: a variance from few runs is itself uncertain.
  const z = Z_95 + 2.4 / Math.max(runs - 1, 1);
  const shrink = 1 + (z * z) / size;
  const centre = (share + (z * z) / (2 * size)) / shrink;
  const half = (z / shrink) * Math.sqrt(spread / size + (z * z) / (4 * size * size));
  return { low: Math.max(0, centre - half), high: Math.min(1, centre + half) };
}

function stepsOf(
  slices: readonly Float64Array[],
  share: number,
): { runs: number; pages: number; variance: number } {
  const runs = joinSorted(slices);
  let [pages, squares, previous] = [0, 0, 0];
  for (let i = 0; i < runs.length; i++) {
    const counts = runs[i] - Math.floor(runs[i] / PLACE_UNIT) * PLACE_UNIT;
    const resident = Math.floor(counts / RESIDENT_UNIT);
    const residual = (counts - resident * RESIDENT_UNIT) / ACCESSED_STEPS - share * resident;
    squares += (residual - previous) ** 2;
    previous = residual;
    pages += resident;
  }
  return { runs: runs.length, pages, variance: (squares + previous ** 2) / 2 / pages ** 2 };
}
