// Splits what is resident into observed and unobserved, in whole bytes that add up.
import {
  MEMORY_KINDS,
  PAGE_BYTES,
  type MemoryKind,
  type UnobservedReason,
} from '../../model/memory.js';
import { REASONS, type Survey } from '../address-space.js';
import { addCoverage, emptyCoverage, type CoverageCounts } from './counts.js';
import type { Slice } from './slice.js';

/** New anonymous memory is taken to be observable if this much of the rest is. */
const MOSTLY_OBSERVED = 0.9;

export type BytesByReason = Partial<Record<UnobservedReason, number>>;

/** Of one kind of memory, as the page source sees it. */
export interface Coverage {
  /** Observed and unobserved, but without what lies at no address. */
  readonly mappedBytes: number;
  readonly observedBytes: number;
  readonly unobservedBytes: BytesByReason;
  readonly hugeBytes: number;
  readonly sampledPages: number;
}

export const NO_COVERAGE: Coverage = {
  mappedBytes: 0,
  observedBytes: 0,
  unobservedBytes: {},
  hugeBytes: 0,
  sampledPages: 0,
};

function sumCoverage(slices: readonly Slice[], kind: number): CoverageCounts {
  const sum = emptyCoverage();
  for (const slice of slices)
    addCoverage(sum, slice.coverage[kind], slice.weightOf(slice.coverage[kind]));
  return sum;
}

/** By kind. */
export function estimateCoverage(survey: Survey, slices: readonly Slice[]): Coverage[] {
  return MEMORY_KINDS.map((kind, index) => coverageOf(kind, sumCoverage(slices, index), survey));
}

/**
 * The sample says how many distinct pages lie behind the kernel's count, and the polls say by what
 * factor that has changed since. Two processes that share 100 MiB count 200, and each of their
 * samples weighs a half. If one exits, the count halves and the distinct pages stay as they are.
 */
function coverageOf(kind: MemoryKind, sum: CoverageCounts, survey: Survey): Coverage {
  const distinctNow = (survey.distinctPages ?? survey.mappedPages)?.[kind];
  const isSampled = sum.pages > 0 && sum.distinct > 0;
  const pagesThen = isSampled ? (sum.resident / sum.pages) * (sum.population / sum.share) : 0;
  const factor =
    isSampled && distinctNow !== undefined ? distinctNow / (sum.distinct / sum.share) : 1;
  const pagesNow = isSampled ? pagesThen * factor : (distinctNow ?? 0);
  const pagesSampled = Math.min(pagesNow, pagesThen);
  const bytesOf = (weight: number): number =>
    weight > 0 ? Math.round((weight / sum.resident) * pagesSampled * PAGE_BYTES) : 0;

  const unobservedBytes: BytesByReason = {};
  let observedBytes = bytesOf(sum.observed);
  let mappedBytes = observedBytes;
  const addUnobserved = (reason: UnobservedReason, bytes: number): void => {
    if (bytes > 0) unobservedBytes[reason] = (unobservedBytes[reason] ?? 0) + bytes;
    mappedBytes += bytes;
  };
  REASONS.forEach((reason, i) => addUnobserved(reason, bytesOf(sum.unobserved[i])));

  const grownBytes = Math.round(pagesNow - pagesSampled) * PAGE_BYTES;
  if (kind === 'anon' && isSampled && sum.observed >= sum.resident * MOSTLY_OBSERVED) {
    observedBytes += grownBytes;
    mappedBytes += grownBytes;
  } else {
    addUnobserved('unsampled', grownBytes);
  }
  const sampledPages = Math.round(sum.pages);
  return {
    mappedBytes,
    observedBytes,
    unobservedBytes,
    hugeBytes: bytesOf(sum.huge),
    sampledPages,
  };
}
