// Finds a process's resident memory from its page tables, so that reservations cost nothing.
import type { PageRange } from '../../model/memory.js';
import { appendRange } from '../../model/ranges.js';
import type { NativeProcess, Walker } from '../native/addon.js';
import { BITMAP_WORDS, TABLE_ENTRIES } from '../native/page-flags.js';

export const TABLE_WORDS = 2 * BITMAP_WORDS;
/** A word with every bit set. */
export const FULL = -1;

/** For each start, the two bitmaps of its table at that level. */
export function scan(
  walker: Walker,
  process: NativeProcess,
  level: number,
  starts: number[],
): Uint32Array {
  const bitmaps = new Uint32Array(starts.length * TABLE_WORDS);
  walker.scanTables(process, level, Float64Array.from(starts), bitmaps);
  return bitmaps;
}

/**
 * Every stretch that has a lowest table or is a huge page, so all that can be resident. With 4 KiB
 * pages a stretch is 2 MiB, and it reads one table for each GiB in use. It reads none of the lowest.
 */
export function findExtents(walker: Walker, process: NativeProcess): PageRange[] {
  const found: PageRange[] = [];
  let tables = [0];
  for (let level = walker.levels(); level >= 2; level--) {
    const bitmaps = scan(walker, process, level, tables);
    const entryPages = TABLE_ENTRIES ** (level - 1);
    const below: number[] = [];
    const leaves: PageRange[] = [];
    tables.forEach((tableStart, table) => {
      for (let word = 0; word < BITMAP_WORDS; word++) {
        const wordStart = tableStart + word * 32 * entryPages;
        const huge = bitmaps[table * TABLE_WORDS + BITMAP_WORDS + word];
        let present = bitmaps[table * TABLE_WORDS + word] | 0;
        if (level === 2 && present === FULL) {
          appendRange(leaves, wordStart, wordStart + 32 * entryPages);
          continue;
        }
        for (let lowest; (lowest = present & -present) !== 0; present ^= lowest) {
          const start = wordStart + (31 - Math.clz32(lowest)) * entryPages;
          if (level === 2 || huge & lowest) appendRange(leaves, start, start + entryPages);
          else below.push(start);
        }
      }
    });
    for (const leaf of leaves) found.push(leaf);
    tables = below;
  }
  const extents: PageRange[] = [];
  for (const { start, end } of found.sort((a, b) => a.start - b.start))
    appendRange(extents, start, end);
  return extents;
}
