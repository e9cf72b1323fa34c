// What one read of one slice of the panel adds up to, for one kind of memory.
// Amounts are in pages, each weighing one over the number of times that the target maps it.
import { REASONS } from '../address-space.js';

interface Counts {
  /** The share of all pages that the slice sampled. */
  share: number;
  /** The kernel's count of resident pages at the time, times `share`: sums give a weighted mean. */
  population: number;
  /** The same for `Survey.distinctPages`. */
  distinct: number;
  /** Resident pages in the sample, unweighted. */
  pages: number;
  /** The same, weighted. */
  resident: number;
  observed: number;
  accessed: number;
}

/** The state of the pages at the read. `accessed` is since the last clear. */
export interface CoverageCounts extends Counts {
  huge: number;
  /** By index in REASONS. */
  readonly unobserved: number[];
}

/** What became of the observed pages over one window. */
export interface WindowCounts extends Counts {
  /** Parts of `accessed`: those without proof, and the anonymous pages that only arrived. */
  maybeIdle: number;
  arrived: number;
  /** Never seen accessed, but unobserved for a part of the window. */
  partlyWatched: number;
  /** Never seen accessed, but without proof that they were idle. */
  maybeAccessed: number;
  /** No longer resident, and idle when last seen. */
  vanishedIdle: number;
  /** The runs with resident pages, from `packRun`; one array for each slice. */
  readonly accessedRuns: Float64Array[];
  /** The same, marking all that is not proven cold. The same arrays where that is no more. */
  readonly notColdRuns: Float64Array[];
  /** As `pages`, but summed with squared weights. */
  pagesBySquare: number;
}

export function emptyCoverage(): CoverageCounts {
  return {
    share: 0,
    population: 0,
    distinct: 0,
    pages: 0,
    resident: 0,
    observed: 0,
    accessed: 0,
    huge: 0,
    unobserved: new Array<number>(REASONS.length).fill(0),
  };
}

/** Starts from what is resident and observed at a read, if one is given. */
export function emptyWindow(read?: CoverageCounts): WindowCounts {
  return {
    share: read?.share ?? 0,
    population: read?.population ?? 0,
    distinct: read?.distinct ?? 0,
    pages: read?.pages ?? 0,
    resident: read?.resident ?? 0,
    observed: read?.observed ?? 0,
    accessed: 0,
    maybeIdle: 0,
    arrived: 0,
    partlyWatched: 0,
    maybeAccessed: 0,
    vanishedIdle: 0,
    accessedRuns: [],
    notColdRuns: [],
    pagesBySquare: 0,
  };
}

export function provenCold(counts: WindowCounts): number {
  const { observed, accessed, partlyWatched, maybeAccessed } = counts;
  return Math.max(0, observed - accessed - partlyWatched - maybeAccessed);
}

export function addCoverage(sum: CoverageCounts, part: CoverageCounts, weight: number): void {
  sum.share += part.share * weight;
  sum.population += part.population * weight;
  sum.distinct += part.distinct * weight;
  if (part.pages === 0) return;
  sum.pages += part.pages * weight;
  sum.resident += part.resident * weight;
  sum.observed += part.observed * weight;
  sum.accessed += part.accessed * weight;
  sum.huge += part.huge * weight;
  if (part.observed === part.resident) return;
  for (let i = 0; i < REASONS.length; i++) sum.unobserved[i] += part.unobserved[i] * weight;
}

export function addWindow(sum: WindowCounts, part: WindowCounts, weight: number): void {
  sum.share += part.share * weight;
  sum.population += part.population * weight;
  sum.distinct += part.distinct * weight;
  sum.vanishedIdle += part.vanishedIdle * weight;
  if (part.pages === 0) return;
  sum.pages += part.pages * weight;
  sum.resident += part.resident * weight;
  sum.observed += part.observed * weight;
  sum.accessed += part.accessed * weight;
  sum.maybeIdle += part.maybeIdle * weight;
  sum.arrived += part.arrived * weight;
  sum.partlyWatched += part.partlyWatched * weight;
  sum.maybeAccessed += part.maybeAccessed * weight;
  sum.accessedRuns.push(part.accessedRuns[0]);
  sum.notColdRuns.push(part.notColdRuns[0]);
  sum.pagesBySquare += part.pages * weight * weight;
}
