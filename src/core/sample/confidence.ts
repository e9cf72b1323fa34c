import { RUN_PAGES } from '../sample-grid.js';
import { joinSorted } from '../sorted.js';

const Z_95 = 1.96;
/** Even a sample of every page was taken over some time, from counters that lag. */
const LEAST_UNSAMPLED_SHARE = 0.01;

const MARKED_STEPS = 256;
const RESIDENT_SHIFT = 12;
const RESIDENT_UNIT = 2 ** RESIDENT_SHIFT;
const PLACE_UNIT = 2 ** 16;
const PLACES = 2 ** 37;

/** One run as one number, so that a plain numeric sort puts the runs of all slices in order. */
export function packRun(firstPage: number, resident: number, marked: number): number {
  const place = (firstPage / RUN_PAGES) % PLACES;
  return place * PLACE_UNIT + resident * RESIDENT_UNIT + Math.round(marked * MARKED_STEPS);
}

/** The two arms of a 95% interval, as shares of the sampled population. */
export interface Arms {
  readonly below: number;
  readonly above: number;
}

/**
 * The 95% interval of the share of the pages that are marked, from each slice's runs (see `packRun`).
 *
 * 1. The pages of a run are not independent, so the run is the sampling unit. Its residual is
 *    r = marked − share × resident.
 * 2. Runs are spread evenly, one to a block, so only differences between neighbours are luck. The
 *    variance of the share is Σ (r[i] − r[i−1])² / 2, over the square of the pages.
 * 3. A plain random sample of n pages has the variance share × (1 − share) / n. Solving that for n
 *    gives the size of the plain sample that would be as precise.
 * 4. That size goes into Wilson's interval, which stays honest near 0 and 1.
 *
 * Take 2,048 runs of 8 pages, an eighth of them hot. If whole runs are hot at random, n is 2,048
 * and the share is 12.5% ± 1.4. If they form one block, only its two edges are steps, n reaches
 * its cap of 16,384 pages, and the share is 12.5% ± 0.5.
 */
export function armsOf(slices: readonly ArrayLike<number>[], sampledShare: number): Arms {
  const steps = stepsOf(joinSorted(slices));
  if (steps.runs === 0) return { below: 0, above: 0 };
  const { share } = steps;
  const spread = share * (1 - share);
  const independent =
    spread > 0 && steps.variance > 1e-15
      ? Math.min(spread / steps.variance, steps.pages)
      : steps.runs;
  const size = independent / unsampled(sampledShare);

  // Close to Student's t: a variance from few runs is itself uncertain.
  const z = Z_95 + 2.4 / Math.max(steps.runs - 1, 1);
  const shrink = 1 + (z * z) / size;
  const centre = (share + (z * z) / (2 * size)) / shrink;
  const half = (z / shrink) * Math.sqrt(spread / size + (z * z) / (4 * size * size));
  return {
    below: Math.max(0, share - Math.max(0, centre - half)),
    above: Math.max(0, Math.min(1, centre + half) - share),
  };
}

/** A sample of most of the memory leaves little to be wrong about. */
export function unsampled(sampledShare: number): number {
  return Math.max(1 - sampledShare, LEAST_UNSAMPLED_SHARE);
}

function stepsOf(runs: Float64Array): Record<'runs' | 'pages' | 'share' | 'variance', number> {
  let [pages, marked] = [0, 0];
  for (let i = 0; i < runs.length; i++) {
    runs[i] -= Math.floor(runs[i] / PLACE_UNIT) * PLACE_UNIT;
    pages += runs[i] >> RESIDENT_SHIFT;
    marked += runs[i] & (RESIDENT_UNIT - 1);
  }
  const share = marked / MARKED_STEPS / pages;
  let [squares, previous] = [0, 0];
  for (let i = 0; i < runs.length; i++) {
    const residual =
      (runs[i] & (RESIDENT_UNIT - 1)) / MARKED_STEPS - share * (runs[i] >> RESIDENT_SHIFT);
    squares += (residual - previous) ** 2;
    previous = residual;
  }
  return { runs: runs.length, pages, share, variance: (squares + previous ** 2) / 2 / pages ** 2 };
}
