import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import { intersectRanges, pagesIn } from '../model/ranges.js';
import type { ReclaimStatus } from '../model/reclaim.js';
import { MappingNames } from '../parts/mapping-names.js';
import type { ProcessMemory } from '../probe/process/process-memory.js';
import { unlessGone } from '../probe/process/unless-gone.js';

/** What a pass would have taken, by mapping. Each process's runs are ascending. */
export function byMapping(
  runs: ReadonlyMap<ProcessMemory, readonly PageRange[]>,
  unnamedBytes: number,
): NonNullable<ReclaimStatus['mappings']> {
  const sizes = new Map([['shared or not mapped, by the cgroup', unnamedBytes]]);
  for (const [process, own] of runs) {
    const named =
      unlessGone(() => new MappingNames(process.directory).name(process.readMaps())) ?? [];
    let at = 0;
    for (const { start, end } of own) {
      for (; named[at]?.start < end; at++) {
        const pages = pagesIn(intersectRanges([named[at]], [{ start, end }]));
        sizes.set(named[at].name, (sizes.get(named[at].name) ?? 0) + pages * PAGE_BYTES);
        if (named[at].end > end) break;
      }
    }
  }
  return [...sizes]
    .filter(([, bytes]) => bytes > 0)
    .map(([name, bytes]) => ({ name, bytes }))
    .sort((a, b) => b.bytes - a.bytes);
}
