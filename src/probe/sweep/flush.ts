// A sweep leaves translations cached, and an access through one sets no bit. The kernel has no
// call that only flushes another process's TLB, but MADV_COLD can be made to in two ways.
import { errnoOf } from '../../model/errors.js';
import { addon, type Walker } from '../native/addon.js';
import { PAGE_PRESENT } from '../native/page-flags.js';
import { inspectProcess } from '../native/process-rows.js';
import { walkPages } from '../native/walk.js';
import { readMaps, type Mapping } from '../process/maps.js';
import { unlessGone } from '../process/unless-gone.js';
import type { RouteTarget } from '../routes/route.js';
import { findFlushRange } from './flush-range.js';

/** Returns the targets that it could not flush. One that has exited needs no flush. */
export type Flush = (
  walker: Walker,
  targets: readonly RouteTarget[],
  kindsToSpare: number,
) => RouteTarget[];

/** Two calls at once on the vDSO, which advice leaves alone. It takes two CPUs. */
const byOverlap: Flush = (walker, targets) => {
  const advised = targets.flatMap((target) => {
    const page = unlessGone(() => vdsoPage(walker, target));
    return page === undefined ? [] : [{ target, page }];
  });
  const flushed = new Uint32Array(advised.length);
  addon().flushByOverlap(
    advised.map(({ target }) => target.handle),
    Float64Array.from(advised, ({ page }) => page),
    flushed,
  );
  const done = new Set(advised.filter((_, i) => flushed[i]).map(({ target }) => target));
  return targets.filter(
    (target) => !done.has(target) && unlessGone(() => walker.inspect(target.handle)),
  );
};

/** One call on a range with an accessed page at each end. It deactivates the pages in that range. */
const byRange: Flush = (walker, targets, kindsToSpare) =>
  targets.filter(
    (target) =>
      unlessGone(() => {
        const range = findFlushRange(walker, target.handle, mapsOf(walker, target), kindsToSpare);
        if (range === undefined) return true;
        const errors = new Uint32Array(1);
        target.handle.adviseCold(Float64Array.of(range.start, range.end), errors);
        return errors[0] !== 0;
      }) ?? false,
  );

/** The gentler first. Only x86 turns the flush of a short range into one of everything. */
export const FLUSHES: Readonly<Record<string, Flush>> = {
  'overlapping advice': byOverlap,
  ...(process.arch === 'x64' && { 'advice on a range': byRange }),
};

function vdsoPage(walker: Walker, target: RouteTarget): number | undefined {
  const { vdsoPage: page } = inspectProcess(walker, target.handle);
  if (page === 0) return undefined;
  // The vDSO is nobody's memory. If the walk finds some there, the vDSO has been unmapped.
  const { flags } = walkPages(walker, target.handle, Float64Array.of(page), true);
  return flags[0] & PAGE_PRESENT ? undefined : page;
}

function mapsOf(walker: Walker, { handle, directory }: RouteTarget): Mapping[] {
  try {
    return readMaps(directory);
  } catch (error) {
    // Advice would be refused as well, so the process goes without a flush.
    if (errnoOf(error) === 'EACCES') return [];
    throw error;
  } finally {
    // This throws if the directory's number may be another process's by now.
    walker.inspect(handle);
  }
}
