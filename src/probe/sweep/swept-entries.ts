import type { Walker } from '../native/addon.js';
import { BITMAP_WORDS, TABLE_ENTRIES } from '../native/page-flags.js';
import { scan, TABLE_WORDS } from '../process/extents.js';
import { unlessGone, type ProcessMemory } from '../process/process-memory.js';
import type { Reach } from './clear-refs.js';

const PAGES_PER_TABLE = TABLE_ENTRIES ** 2;

/** About how many entries a sweep of the process would clear. A huge page has one. */
export function sweptEntries(walker: Walker, process: ProcessMemory, reach: Reach): number {
  const { anonPages, filePages, shmemPages } = process.info;
  const reached = (reach.anonymous ? anonPages : 0) + (reach.files ? filePages + shmemPages : 0);
  // The tables do not say which kind is in huge pages, so they are taken for the other's first.
  const unreached = process.residentPages - reached;
  const inHugePages = (unlessGone(() => hugeEntries(walker, process)) ?? 0) * TABLE_ENTRIES;
  return Math.max(reached - Math.max(0, inHugePages - unreached), reached / TABLE_ENTRIES);
}

function hugeEntries(walker: Walker, { handle, extents }: ProcessMemory): number {
  const tables = new Set<number>();
  for (const { start, end } of extents)
    for (let at = start - (start % PAGES_PER_TABLE); at < end; at += PAGES_PER_TABLE)
      tables.add(at);
  let count = 0;
  scan(walker, handle, 2, [...tables]).forEach((word, i) => {
    if (i % TABLE_WORDS >= BITMAP_WORDS) for (let bits = word; bits; bits &= bits - 1) count++;
  });
  return count;
}
