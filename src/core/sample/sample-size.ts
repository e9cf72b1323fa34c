// How many pages the panel wants. A cold page needs one clear and is then only read, so a large
// target that is nearly all cold can afford more of them, and needs more to find its few hot ones.
import { PAGE_BYTES, totalOf } from '../../model/memory.js';
import type { TurnSize } from '../budget/turn-size.js';
import type { Measure } from '../rounds/measure.js';

/** Enough for ±11% on a tenth of the memory even if whole runs behave alike. */
export const USUAL_PAGES = 16_384;
/** Enough for ±25% on a thousandth of the memory. */
const MOST_PAGES = 4 * USUAL_PAGES;
/** The panel grows while it holds fewer pages than this that are not cold. */
const WANTED_ACCESSED_PAGES = 512;
/** In a target under 2 GiB of small pages, a sampled page stands for too little to be worth more. */
const LARGEST_GROWN_SHARE = 1 / 32;
/** On a full node, a round then costs about as much for its pages as for its visits. */
const PAGES_PER_CORE = 10.5e6;
/** Enough for ±5% on a quarter of the memory, and the share of a core that pays for that once a minute. */
export const FINE = { pages: 5200, cpuShare: 1.6e-4 };
const FEWEST_PAGES = 256;

/** `shortest` is the last measure of the shortest window. */
export function wantedPagesFor({ cpuShare, isAmple }: TurnSize, shortest?: Measure): number {
  const leastPages = cpuShare >= FINE.cpuShare ? FINE.pages : FEWEST_PAGES;
  const usualPages = Math.min(Math.max(cpuShare * PAGES_PER_CORE, leastPages), USUAL_PAGES);
  if (!isAmple || shortest === undefined) return usualPages;
  const resident = totalOf(shortest.resident);
  const notColdShare = resident > 0 ? Math.max(1 - totalOf(shortest.surelyCold) / resident, 0) : 1;
  const mostPages = Math.min(MOST_PAGES, (resident / PAGE_BYTES) * LARGEST_GROWN_SHARE);
  return Math.max(Math.min(WANTED_ACCESSED_PAGES / notColdShare, mostPages), usualPages);
}
