// MADV_COLD flushes from the first to the last entry whose accessed bit it has cleared, in each
// mapping by itself. It clears only private, unlocked pages that are on an LRU list, and x86
// flushes everything in place of more than 33 pages.
import type { PageRange } from '../../model/memory.js';
import type { NativeProcess, Walker } from '../native/addon.js';
import {
  folioPages,
  kindIndexOf,
  leafPages,
  PAGE_ACCESSED,
  PAGE_LOCKED,
  PAGE_ON_LRU,
  PAGE_PRESENT,
  PAGE_SHARED,
} from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import { findExtents } from '../process/extents.js';
import type { Mapping } from '../process/maps.js';

const FEWEST_PAGES = 40;
const MOST_PAGES = 256;
/** The search reads this many pages at each end of a mapping, and no more than so many in all. */
const PAGES_PER_END = 512;
const MOST_SEARCHED = 8192;
const ANCHOR_MASK = PAGE_ACCESSED | PAGE_ON_LRU | PAGE_SHARED | PAGE_LOCKED;

/** A range whose advice flushes the whole TLB, splits nothing and touches no kind to be spared. */
export function findFlushRange(
  walker: Walker,
  process: NativeProcess,
  mappings: readonly Mapping[],
  kindsToSpare: number,
): PageRange | undefined {
  const extents = findExtents(walker, process);
  let searched = 0;
  for (const mapping of mappings.toSorted((a, b) => Math.sign(a.file) - Math.sign(b.file))) {
    for (const { start, end } of endsOf(mapping, extents)) {
      if ((searched += end - start) > MOST_SEARCHED) return undefined;
      const pages = Float64Array.from({ length: end - start }, (_, i) => start + i);
      const found = flushRangeIn(walkPages(walker, process, pages, true).flags, kindsToSpare);
      if (found) return { start: start + found.start, end: start + found.end };
    }
  }
  return undefined;
}

/** The same among neighbouring pages of one mapping, by their flags. */
export function flushRangeIn(flags: Uint32Array, kindsToSpare: number): PageRange | undefined {
  let anchors: number[] = [];
  for (let i = 0; i < flags.length; i++) {
    if (!(flags[i] & PAGE_PRESENT)) continue;
    const isLarge = folioPages(flags[i]) > 1 || leafPages(flags[i]) > 1;
    if (isLarge || kindsToSpare & (1 << kindIndexOf(flags[i]))) {
      anchors = [];
    } else if ((flags[i] & ANCHOR_MASK) === (PAGE_ACCESSED | PAGE_ON_LRU)) {
      const start = anchors.findLast((anchor) => i + 1 - anchor >= FEWEST_PAGES);
      if (start !== undefined && i + 1 - start <= MOST_PAGES) return { start, end: i + 1 };
      anchors.push(i);
    }
  }
  return undefined;
}

/** Of the part of the mapping that has page tables. */
function endsOf(mapping: PageRange, extents: readonly PageRange[]): PageRange[] {
  const first = extents.find(({ end }) => end > mapping.start);
  const last = extents.findLast(({ start }) => start < mapping.end);
  if (first === undefined || last === undefined) return [];
  const [start, end] = [Math.max(mapping.start, first.start), Math.min(mapping.end, last.end)];
  if (end - start < FEWEST_PAGES) return [];
  if (end - start <= 2 * PAGES_PER_END) return [{ start, end }];
  return [
    { start: end - PAGES_PER_END, end },
    { start, end: start + PAGES_PER_END },
  ];
}
