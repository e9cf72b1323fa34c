// How much of each process's memory the others of its target hold as well, from a small sample.
import { levelFor, gridPoint } from '../../core/sample-grid.js';
import { byKind, type ByKind, type PageRange } from '../../model/memory.js';
import type { Walker } from '../native/addon.js';
import { kindIndexOf, PAGE_ANON, PAGE_HUGETLB, PAGE_PRESENT } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import { fileMappingsOf, SharedPages, timesMapped } from './aliases.js';
import type { ProcessMemory } from './process-memory.js';

const WANTED_PAGES = 256;
/** A small process is sampled no more finely than this level, which keeps a crowd of them cheap. */
const LEAST_LEVEL = 5;
const FEWEST_SAMPLES = 4;
/** The same pages each time, so that a change in the result is a change in the process. */
const SEED = 1;

export interface Sharing {
  /** By kind: the pages that are counted with another process. NaN if the sample had too few. */
  readonly duplicatePages: ByKind;
  /** By kind: the pages that some other process maps too. */
  readonly sharedPages: ByKind;
  /** The variance of the duplicates' sum. */
  readonly variance: number;
}

/**
 * A forked page counts with the first process that holds it. So does a hugetlb page, whose map
 * count leaves out processes that share a page table. Each of a file page's n mappings has an nth.
 */
export function sampleSharing(
  walker: Walker,
  members: readonly ProcessMemory[],
  process: ProcessMemory,
): Sharing {
  const level = Math.max(
    levelFor({ extents: process.extents, mappedPages: process.pagesByKind }, WANTED_PAGES),
    LEAST_LEVEL,
  );
  const { pages, frames, flags, mapCounts } = walkPages(
    walker,
    process.handle,
    pointsIn(process.extents, level),
    true,
  );
  const duplicate = new Float32Array(pages.length);
  const searched = new SharedPages(walker);
  const mappings = process.repeatsPages ? fileMappingsOf(process) : undefined;
  const indexes: number[] = [];
  for (let i = 0; i < pages.length; i++) {
    if (flags[i] & PAGE_HUGETLB || (flags[i] & PAGE_ANON && mapCounts[i] > 1)) {
      searched.add(process, pages[i], frames[i], flags[i]);
      indexes.push(i);
    } else if (mapCounts[i] > 1) {
      const times = mappings ? timesMapped(mappings, pages[i]) : 1;
      duplicate[i] = 1 - 1 / Math.min(mapCounts[i], members.length * times);
    }
  }
  let wanted = [...indexes.keys()];
  for (const earlier of members) {
    if (earlier === process || wanted.length === 0) break;
    searched.findIn(earlier, wanted, (of) => void (duplicate[indexes[of]] = 1));
    wanted = wanted.filter((of) => !duplicate[indexes[of]]);
  }

  const sums = [0, 1, 2].map(() => ({ count: 0, shared: 0, duplicates: 0, steps: 0, last: NaN }));
  for (let i = 0; i < pages.length; i++) {
    if (!(flags[i] & PAGE_PRESENT)) continue;
    const sum = sums[kindIndexOf(flags[i])];
    sum.count++;
    sum.shared += mapCounts[i] > 1 ? 1 : 0;
    sum.duplicates += duplicate[i];
    sum.steps += (duplicate[i] - sum.last) ** 2 || 0;
    sum.last = duplicate[i];
  }
  // A count from before it unmapped some of its repeats would not fit the sample.
  if (process.repeatsPages) process.inspectUnlessChanged();
  const resident = process.pagesByKind;
  const scale = byKind((kind, index) =>
    sums[index].count < FEWEST_SAMPLES ? NaN : resident[kind] / sums[index].count,
  );
  const variances = byKind((kind, index) => (sums[index].steps / 2) * scale[kind] ** 2 || 0);
  return {
    duplicatePages: byKind((kind, index) => sums[index].duplicates * scale[kind]),
    sharedPages: byKind((kind, index) => sums[index].shared * scale[kind]),
    variance: variances.anon + variances.file + variances.shmem,
  };
}

function pointsIn(extents: readonly PageRange[], level: number): Float64Array {
  const grid = { seed: SEED, level, index: 0 };
  const points: number[] = [];
  for (const { start, end } of extents) {
    for (let block = Math.floor(start / 2 ** level); block * 2 ** level < end; block++) {
      const point = gridPoint(grid, block);
      if (point >= start && point < end) points.push(point);
    }
  }
  return Float64Array.from(points);
}
