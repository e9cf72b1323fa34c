import { PAGE_BYTES, type UnobservedReason } from '../../model/memory.js';

export type BytesByReason = Partial<Record<UnobservedReason, number>>;

/** Of one kind of memory, in whole bytes that add up. */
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

/** For memory of which no page has been looked at. */
export function unsampledCoverage(pages: number): Coverage {
  const mappedBytes = Math.round(pages) * PAGE_BYTES;
  if (mappedBytes === 0) return NO_COVERAGE;
  return { ...NO_COVERAGE, mappedBytes, unobservedBytes: { unsampled: mappedBytes } };
}
