// How many pages the panel wants. A cold page needs one clear and is then only read, so a large
// target that is nearly all cold can afford more of them, and needs more to find its few hot ones.
import { provenCold } from './counts.js';
import type { Slice } from './slice.js';

/** Enough for ±11% on a tenth of the memory even if whole runs behave alike. */
export const USUAL_PAGES = 16_384;
/** Enough for ±25% on a thousandth of the memory. */
const MOST_PAGES = 4 * USUAL_PAGES;
/** The panel grows while it holds fewer pages than this that are not cold. */
const WANTED_ACCESSED_PAGES = 512;
/** In a target under 2 GiB of small pages, a sampled page stands for too little to be worth more. */
const LARGEST_GROWN_SHARE = 1 / 32;
/** Fewer pages than this may look cold by luck. */
const LEAST_EVIDENCE_PAGES = 2048;

/** On a full node, a round then costs about as much for its pages as for its visits. */
const PAGES_PER_CORE = 10.5e6;
const FEWEST_PAGES_IF_SHORT = 256;
const MOST_PAGES_IF_SHORT = 4096;

export function wantedPagesIfShort(cpuShare: number): number {
  return Math.min(Math.max(cpuShare * PAGES_PER_CORE, FEWEST_PAGES_IF_SHORT), MOST_PAGES_IF_SHORT);
}

export function wantedPagesFor(slices: readonly Slice[], residentPages: number): number {
  const mostPages = Math.min(MOST_PAGES, residentPages * LARGEST_GROWN_SHARE);
  if (mostPages <= USUAL_PAGES) return USUAL_PAGES;

  let measured = 0;
  let cold = 0;
  for (const { results } of slices) {
    for (const counts of results[0]?.byKind ?? []) {
      measured += counts.resident;
      cold += provenCold(counts);
    }
  }
  if (measured < LEAST_EVIDENCE_PAGES) return USUAL_PAGES;
  const neededPages = WANTED_ACCESSED_PAGES / Math.max(1 - cold / measured, 0);
  return Math.min(Math.max(neededPages, USUAL_PAGES), mostPages);
}
