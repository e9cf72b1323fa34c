import type { WindowTally } from './tally.js';

const Z_95 = 1.96;
/** Even a sample of every page was taken over some time, from counters that lag. */
const LEAST_UNSAMPLED_SHARE = 0.01;

/**
 * The 95% interval of the accessed share of the sampled population.
 *
 * The pages of a run are not independent, and runs are spread evenly, so the variance comes from
 * the steps between neighbouring runs. It is turned into the size of a plain random sample that
 * would be as precise, for Wilson's interval, which stays honest near 0 and 1.
 */
export function accessedShareInterval(tally: WindowTally): { low: number; high: number } {
  const { pages, runs, stepsAA, stepsAN, stepsNN } = tally;
  const share = tally.accessed / pages;
  const variance = (stepsAA - 2 * share * stepsAN + share * share * stepsNN) / pages ** 2;
  const spread = share * (1 - share);
  const independent = spread > 0 && variance > 1e-15 ? Math.min(spread / variance, pages) : runs;
  const size = independent / Math.max(1 - tally.share, LEAST_UNSAMPLED_SHARE);

  // Close to Student's t: a variance from few runs is itself uncertain.
  const z = Z_95 + 2.4 / Math.max(runs - 1, 1);
  const shrink = 1 + (z * z) / size;
  const centre = (share + (z * z) / (2 * size)) / shrink;
  const half = (z / shrink) * Math.sqrt(Math.max(spread, 0) / size + (z * z) / (4 * size * size));
  return { low: Math.max(0, centre - half), high: Math.min(1, centre + half) };
}
