import { constants } from 'node:os';
import { Outcome, unobserved } from '../../core/address-space.js';
import { errnoOf, MemheatError } from '../../model/errors.js';
import { addon, type Walker } from '../native/addon.js';
import { explainMissing, missingCapabilities } from '../native/capabilities.js';
import { systemClock } from '../native/clock.js';
import { systemCallProblem } from '../native/confinement.js';
import {
  folioPages,
  LEAF_ORDER_SHIFT,
  leafPages,
  PAGE_ACCESSED,
  PAGE_ACTIVE,
  PAGE_ANON,
  PAGE_FOLIO_WHOLE,
  PAGE_HUGETLB,
  PAGE_LOCKED,
  PAGE_ON_LRU,
  PAGE_PRESENT,
  PAGE_REFERENCED,
  PAGE_SHARED,
  PAGE_YOUNG,
  TABLE_ENTRIES,
} from '../native/page-flags.js';
import { inspectProcess } from '../native/process-rows.js';
import { walkPages, type Walk } from '../native/walk.js';
import { adviceSparesWholeFolios } from '../native/whole-folios.js';
import type { Findings, Route, RouteTarget } from './route.js';

const { EACCES, EINVAL, EPERM } = constants.errno;
const HUGETLB = unobserved('hugetlb');
const LARGE_FOLIO = unobserved('large_folio');
const LOCKED = unobserved('locked');
const REFUSED = unobserved('refused');
const SHARED = unobserved('shared');
/**
 * MADV_COLD clears two flags of the folio as well. A young one is an access that DAMON saw before
 * us, and a referenced one is an access by the kernel: direct I/O, or a read() of a mapped file.
 */
const ANY_ACCESSED = PAGE_ACCESSED | PAGE_YOUNG | PAGE_REFERENCED;
/** From this the kernel cannot be asked about mappings: it is too old, or the main thread has gone. */
const NO_MAPPING_QUERY = ['ENOTTY', 'ESRCH', 'ENOENT'];

/** A second read() of a file turns the referenced flag into the active one, which MADV_COLD takes too. */
const ACTIVE_MASK = PAGE_ACTIVE | PAGE_ANON;
/** The bits of both orders: set unless the page and its folio are small. */
const LARGE = -1 << LEAF_ORDER_SHIFT;
const MAY_OBSTRUCT = PAGE_HUGETLB | PAGE_SHARED | PAGE_LOCKED | LARGE;

/** Clears with process_madvise(MADV_COLD), which any supported kernel offers. */
export class MadviseRoute implements Route {
  readonly name = 'madvise';
  readonly flushesTlb = true;
  readonly deactivates = true;
  readonly survivesReclaim = false;
  readonly checksEachMapping = false;
  readonly seesKernelAccesses = true;
  readonly seesGuestAccesses = false;

  /** Older kernels split a large folio behind small entries even when all of it is advised. */
  private readonly sparesWholeFolios: boolean;

  constructor(private readonly walker: Walker) {
    const missing = missingCapabilities(['CAP_SYS_NICE', 'CAP_SYS_PTRACE']);
    if (missing.length > 0) throw new MemheatError(explainMissing(missing));
    const problem = systemCallProblem(['process_madvise']);
    if (problem !== undefined) throw new MemheatError(problem);
    this.sparesWholeFolios = adviceSparesWholeFolios(walker);
  }

  unitPages(flags: number): number {
    return leafPages(flags);
  }

  /** A folio is advised whole or not at all, since advising a part splits it. */
  clearedPages(flags: number): number {
    return Math.max(folioPages(flags), leafPages(flags));
  }

  admit({ handle }: RouteTarget): void {
    // Nothing is mapped at address 0, so this only asks for permission. An address beyond the
    // user's would be rejected before the kernel checks that.
    const errors = new Uint32Array(1);
    handle.adviseCold(Float64Array.of(0, 1), errors);
    if (errors[0] === EPERM || errors[0] === EACCES) {
      throw Object.assign(new Error('process_madvise: permission denied'), { code: 'EPERM' });
    }
  }

  read(_target: RouteTarget, { flags }: Walk, { bits, obstacles }: Findings): void {
    for (let i = 0; i < flags.length; i++) {
      if (!(flags[i] & PAGE_PRESENT)) continue;
      obstacles[i] = flags[i] & MAY_OBSTRUCT ? (this.obstacle(flags[i]) ?? 0) : 0;
      const isSet =
        flags[i] & ANY_ACCESSED || (!obstacles[i] && (flags[i] & ACTIVE_MASK) === PAGE_ACTIVE);
      bits[i] = isSet ? Outcome.Accessed : Outcome.Idle;
    }
  }

  clear(target: RouteTarget, walk: Walk, set: readonly number[], failures: Uint8Array): number {
    let [someFlags, allFlags] = [0, -1];
    for (let at = 0; at < set.length; at++) {
      someFlags |= walk.flags[set[at]];
      allFlags &= walk.flags[set[at]];
    }
    const whole =
      someFlags & PAGE_FOLIO_WHOLE
        ? this.withoutStraddlingFolios(target, walk, set, failures)
        : set;
    if (whole.length === 0) return 0;
    const beganMs = systemClock.cpuMs();
    this.advise(target, walk, whole, failures);
    const stallMs = systemClock.cpuMs() - beganMs;
    // The kernel silently skips a page that a fork has shared since the read, and one that is on no
    // LRU list, as a new one may not be yet.
    if (this.hasForked(target)) this.verify(target, walk, whole, failures, SHARED);
    else if (!(allFlags & PAGE_ON_LRU)) {
      const unlisted = whole.filter((i) => !(walk.flags[i] & PAGE_ON_LRU));
      this.verify(target, walk, unlisted, failures, REFUSED);
    }
    return stallMs;
  }

  close(): void {}

  /** For most of these the call would succeed and clear nothing, so cold would read as hot. */
  private obstacle(flags: number): number | undefined {
    if (flags & PAGE_HUGETLB || leafPages(flags) > TABLE_ENTRIES) return HUGETLB;
    if (flags & PAGE_SHARED) return SHARED;
    if (flags & PAGE_LOCKED) return LOCKED;
    const wouldSplit =
      folioPages(flags) > leafPages(flags) && !(flags & PAGE_FOLIO_WHOLE && this.sparesWholeFolios);
    return wouldSplit ? LARGE_FOLIO : undefined;
  }

  private unitStart({ pages, frames, flags }: Walk, i: number): number {
    return pages[i] - (frames[i] % this.clearedPages(flags[i]));
  }

  /** The kernel advises one mapping at a time, so it would split a folio that lies across two. */
  private withoutStraddlingFolios(
    target: RouteTarget,
    walk: Walk,
    set: readonly number[],
    failures: Uint8Array,
  ): readonly number[] {
    const large = set.filter((i) => walk.flags[i] & PAGE_FOLIO_WHOLE);
    const starts = Float64Array.from(large, (i) => this.unitStart(walk, i));
    const ends = new Float64Array(large.length);
    try {
      addon().mappingEnds(`${target.directory}/maps`, starts, ends);
    } catch (error) {
      // The ends stay 0, so these folios are left alone.
      if (!NO_MAPPING_QUERY.includes(errnoOf(error) ?? '')) throw error;
    }
    large.forEach((i, at) => {
      if (ends[at] < starts[at] + folioPages(walk.flags[i])) failures[i] = LARGE_FOLIO;
    });
    return set.filter((i) => !failures[i]);
  }

  /** Neighbours go into one range, which costs one TLB shootdown. */
  private advise(
    target: RouteTarget,
    walk: Walk,
    set: readonly number[],
    failures: Uint8Array,
  ): void {
    const room = set.length + 1;
    const buffer = new ArrayBuffer(room * 24);
    const bounds = new Float64Array(buffer, 0, room * 2);
    const rangeOf = new Uint32Array(buffer, room * 16, room);
    let ranges = 0;
    let hasActiveFiles = false;
    for (let at = 0; at < set.length; at++) {
      const flags = walk.flags[set[at]];
      const start = flags & LARGE ? this.unitStart(walk, set[at]) : walk.pages[set[at]];
      const end = start + (flags & LARGE ? this.clearedPages(flags) : 1);
      hasActiveFiles ||= (flags & ACTIVE_MASK) === PAGE_ACTIVE;
      const last = 2 * ranges - 1;
      const joins = last > 0 && start <= bounds[last] && end - bounds[last - 1] <= TABLE_ENTRIES;
      if (!joins) bounds[2 * ranges++] = start;
      bounds[2 * ranges - 1] = Math.max(bounds[2 * ranges - 1], end);
      rangeOf[at] = ranges - 1;
    }
    // Pages wait in a per-CPU batch to be deactivated. Any further advice empties that first.
    if (hasActiveFiles) {
      bounds.copyWithin(2 * ranges, 2 * ranges - 2, 2 * ranges);
      ranges++;
    }
    const errors = new Uint32Array(buffer, room * 20, ranges);
    target.handle.adviseCold(bounds.subarray(0, 2 * ranges), errors);
    for (let at = 0; at < set.length; at++) {
      const error = errors[rangeOf[at]];
      if (error !== 0) failures[set[at]] = error === EINVAL ? LOCKED : REFUSED;
    }
  }

  private hasForked({ handle, info }: RouteTarget): boolean {
    return (
      info !== undefined && inspectProcess(this.walker, handle).forkSequence !== info.forkSequence
    );
  }

  private verify(
    target: RouteTarget,
    walk: Walk,
    unsure: readonly number[],
    failures: Uint8Array,
    failure: number,
  ): void {
    if (unsure.length === 0) return;
    const pages = Float64Array.from(unsure, (i) => walk.pages[i]);
    const { flags } = walkPages(this.walker, target.handle, pages, true);
    unsure.forEach((i, at) => {
      if (flags[at] & ANY_ACCESSED) failures[i] ||= failure;
    });
  }
}
