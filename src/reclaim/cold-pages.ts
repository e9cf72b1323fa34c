// Which pages of one table may be paged out. Pure.
import { MEMORY_KINDS, type MemoryKind, type PageRange } from '../model/memory.js';
import { appendRange, sizeOf } from '../model/ranges.js';
import * as page from '../probe/native/page-flags.js';
import type { Walk } from '../probe/native/walk.js';

const IN_USE = page.PAGE_ACCESSED | page.PAGE_FOLIO_ACCESSED | page.PAGE_YOUNG;
/** Paging out memory that was given up with MADV_FREE would drop what it holds. */
const NEVER = page.PAGE_LOCKED | page.PAGE_PINNED | page.PAGE_HUGETLB | page.PAGE_LAZYFREE;

export interface Sieve {
  /** By kind, the age above which a page has been idle for long enough. Infinity if none is known to be. */
  readonly idleAges: readonly number[];
  readonly evictable: readonly MemoryKind[];
  readonly leastRunPages: number;
}

export interface ColdPages {
  readonly runs: readonly PageRange[];
  /** Cold, but the kernel passes over a page that several entries map. Each counts by its share. */
  readonly sharedPages: number;
  readonly withoutSwapPages: number;
}

export function coldPagesOf(
  walk: Walk,
  ages: Uint32Array,
  { idleAges, evictable, leastRunPages }: Sieve,
): ColdPages {
  const { pages, frames, flags, mapCounts } = walk;
  const isTakeable = new Uint8Array(pages.length);
  let [sharedPages, withoutSwapPages] = [0, 0];
  for (let i = 0; i < pages.length; i++) {
    const kind = page.kindIndexOf(flags[i]);
    if (!(ages[i] > idleAges[kind]) || flags[i] & (IN_USE | NEVER)) continue;
    const isFile = MEMORY_KINDS[kind] === 'file';
    const share = 1 / Math.max(mapCounts[i], 1);
    if (!evictable.includes(MEMORY_KINDS[kind])) withoutSwapPages += share;
    // A file that others map, such as a library, is seldom charged to this target.
    else if (flags[i] & page.PAGE_SHARED) sharedPages += isFile ? 0 : share;
    else if (!(isFile && flags[i] & page.PAGE_DIRTY)) isTakeable[i] = 1;
  }

  const runs: PageRange[] = [];
  for (let i = 0; i < pages.length; i++) {
    if (!isTakeable[i]) continue;
    // Advice on a part of a folio would split it, so it goes whole or not at all.
    const size = Math.max(page.folioPages(flags[i]), page.leafPages(flags[i]));
    const isWhole = size === page.leafPages(flags[i]) || flags[i] & page.PAGE_FOLIO_WHOLE;
    if (!isWhole || frames[i] % size !== 0 || i + size > pages.length) continue;
    if (isTakeable.subarray(i, i + size).includes(0)) continue;
    appendRange(runs, pages[i], pages[i] + size);
    i += size - 1;
  }
  return {
    runs: runs.filter((run) => sizeOf(run) >= leastRunPages),
    sharedPages,
    withoutSwapPages,
  };
}
