// What one look at one slice of the panel adds up to, for one kind of memory.
import { REASONS } from '../address-space.js';

interface Counts {
  /** The share of all pages that the slice sampled. */
  share: number;
  /** Resident pages at the time, times `share`, so that sums give a weighted mean. */
  population: number;
  /** Resident pages in the sample. */
  pages: number;
}

/** Amounts are in pages, each weighing one over the number of times that the target maps it. */
export interface CoverageCounts extends Counts {
  observed: number;
  huge: number;
  /** By index in REASONS. */
  readonly unobserved: number[];
}

export interface WindowCounts extends Counts {
  observed: number;
  accessed: number;
  /** Never seen accessed, but not watched for the whole window either. */
  doubtful: number;
  /** The runs with resident pages, from `packRun`; one array for each slice. */
  readonly runs: Float64Array[];
  /** As `pages`, but summed with squared weights. */
  pagesBySquare: number;
}

export function emptyCoverage(): CoverageCounts {
  return {
    share: 0,
    population: 0,
    pages: 0,
    observed: 0,
    huge: 0,
    unobserved: REASONS.map(() => 0),
  };
}

export function emptyWindow(): WindowCounts {
  return {
    share: 0,
    population: 0,
    pages: 0,
    observed: 0,
    accessed: 0,
    doubtful: 0,
    runs: [],
    pagesBySquare: 0,
  };
}

function addCommon(sum: Counts, part: Counts, weight: number): void {
  sum.share += part.share * weight;
  sum.population += part.population * weight;
  sum.pages += part.pages * weight;
}

export function addCoverage(sum: CoverageCounts, part: CoverageCounts, weight: number): void {
  addCommon(sum, part, weight);
  sum.observed += part.observed * weight;
  sum.huge += part.huge * weight;
  for (let i = 0; i < REASONS.length; i++) sum.unobserved[i] += part.unobserved[i] * weight;
}

export function addWindow(sum: WindowCounts, part: WindowCounts, weight: number): void {
  addCommon(sum, part, weight);
  sum.observed += part.observed * weight;
  sum.accessed += part.accessed * weight;
  sum.doubtful += part.doubtful * weight;
  sum.runs.push(...part.runs);
  sum.pagesBySquare += part.pages * weight * weight;
}
