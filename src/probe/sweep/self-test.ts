import { MemheatError, messageOf } from '../../model/errors.js';
import { addon, type Walker } from '../native/addon.js';
import { PAGE_ACCESSED, PAGE_SHARED } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import type { RouteTarget } from '../routes/route.js';
import { clearRefs } from './clear-refs.js';
import { FLUSHES, type Flush } from './flush.js';
import type { SharedTestMemory } from './native.js';

/** So few that their translations stay cached through a sweep. */
const HOT_PAGES = 32;
/** Another monitor may take a bit, and a flush may not be had at the first try. */
const ROUNDS = 6;

export interface SweepAbility {
  /** The CPU time of a sweep for each entry that it clears. */
  readonly msPerEntry: number;
  /** The names in FLUSHES after which every hot page was seen. */
  readonly flushes: readonly string[];
}

/** Sweeps this process's file mappings. Throws unless cold shared memory then reads as idle. */
export function testSweeps(walker: Walker, self: RouteTarget, flushes = FLUSHES): SweepAbility {
  const memory = sharedTestMemory();
  const pages = Float64Array.from({ length: 2 * HOT_PAGES }, (_, i) => memory.firstPage() + i);
  let msPerEntry = Infinity;

  const sweep = (): void => {
    const { filePages, shmemPages } = walker.inspect(self.handle);
    memory.touch(2 * HOT_PAGES);
    const { cpuMs } = clearRefs(walker, self, { anonymous: false, files: true })!;
    msPerEntry = Math.min(msPerEntry, cpuMs / (filePages + shmemPages));
  };

  const seesHotPagesAfter = (flush: Flush): boolean => {
    sweep();
    const isFlushed = flush(walker, [self], 0).length === 0;
    memory.touch(HOT_PAGES);
    const { flags } = walkPages(walker, self.handle, pages, true);
    const isSharedAndIdle = (of: number): boolean =>
      (of & (PAGE_SHARED | PAGE_ACCESSED)) === PAGE_SHARED;
    if (!flags.subarray(HOT_PAGES).every(isSharedAndIdle)) {
      throw new MemheatError(
        'cold shared memory did not read as idle after a sweep: use another route',
      );
    }
    return isFlushed && flags.subarray(0, HOT_PAGES).every((of) => of & PAGE_ACCESSED);
  };

  try {
    // With cold caches, so small a sweep would make a large one look too dear.
    sweep();
    sweep();
    const proven = Object.keys(flushes).filter((name) =>
      Array.from({ length: ROUNDS }).some(() => seesHotPagesAfter(flushes[name])),
    );
    return { msPerEntry, flushes: proven };
  } finally {
    memory.close();
  }
}

/** A limit on the size of files, or on their number, refuses it. The panel needs neither. */
function sharedTestMemory(): SharedTestMemory {
  try {
    return new (addon().SharedTestMemory)(2 * HOT_PAGES);
  } catch (error) {
    throw new MemheatError(`sweeps cannot be tested (${messageOf(error)}): check ulimit`);
  }
}
