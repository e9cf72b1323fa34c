// The kernel adds a hugetlb page to the count of the process that faults it in, and subtracts it
// from that of the process that unmaps it. Where processes share page tables, those differ: the
// others see the page uncounted, its count dies with the first, and the last one's goes negative.
import { PAGE_BYTES, type PageRange } from '../../model/memory.js';
import { pagesIn } from '../../model/ranges.js';
import type { NativeProcess, ProcessInfo, Walker } from '../native/addon.js';
import { PAGE_ANON, PAGE_HUGETLB, TABLE_ENTRIES } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import type { FileMappings } from './process-memory.js';

/** What one shared table maps. Only a mapping that holds all of that can share it. */
const SHARED_TABLE_PAGES = TABLE_ENTRIES ** 2;

/** Each stretch of other memory has a lowest table, or one kept in reserve, and a table above. */
export function mayMapHugetlb(info: ProcessInfo, extents: readonly PageRange[]): boolean {
  const stretches = pagesIn(extents) / TABLE_ENTRIES;
  const upperTables = new Set(extents.map(({ start }) => Math.floor(start / SHARED_TABLE_PAGES)));
  return info.hugetlbPages !== 0 || stretches + upperTables.size > info.tableBytes / PAGE_BYTES;
}

/** The hugetlb pages in a process's tables, and whether another process may share those. */
export function countHugetlb(
  walker: Walker,
  process: NativeProcess,
  extents: readonly PageRange[],
  mappings: FileMappings,
): { pages: number; mayShareTables: boolean } {
  const count = { pages: 0, mayShareTables: false };
  for (let at = 0; at < mappings.length; at += 4) {
    const [start, end] = [mappings[at], mappings[at + 1]];
    if (start % TABLE_ENTRIES !== 0 || end % TABLE_ENTRIES !== 0) continue;
    // Such a mapping has no lowest tables, so its extents are its resident pages.
    const resident = extents
      .filter((extent) => extent.start < end && extent.end > start)
      .map((extent) => ({ start: Math.max(extent.start, start), end: Math.min(extent.end, end) }));
    if (resident.length === 0) continue;
    const [flags] = walkPages(walker, process, Float64Array.of(resident[0].start), true).flags;
    if (!(flags & PAGE_HUGETLB)) continue;
    count.pages += pagesIn(resident);
    count.mayShareTables ||= !(flags & PAGE_ANON) && end - start >= SHARED_TABLE_PAGES;
  }
  return count;
}
