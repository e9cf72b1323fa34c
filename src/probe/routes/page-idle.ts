import { Outcome, unobserved } from '../../core/address-space.js';
import { usesMultiGenLru } from '../native/kernel.js';
import {
  folioPages,
  PAGE_ACCESSED,
  PAGE_HUGETLB,
  PAGE_ON_LRU,
  PAGE_PRESENT,
} from '../native/page-flags.js';
import type { Walk } from '../native/walk.js';
import { IdleBitmap } from './idle-bitmap.js';
import type { Findings, Route, RouteTarget } from './route.js';

const HUGETLB = unobserved('hugetlb');
const REFUSED = unobserved('refused');

/** The most translations that one CPU is taken to cache. */
export const TLB_ENTRIES = 4096;

/** Tests and clears through the idle bitmap, which covers every mapping of a folio at once. */
export class PageIdleRoute implements Route {
  readonly name = 'page-idle';
  readonly flushesTlb = false;
  readonly deactivates = false;
  readonly survivesReclaim: boolean;
  readonly checksEachMapping = false;
  readonly seesKernelAccesses = false;
  readonly seesGuestAccesses = true;
  /** Under the multi-generational LRU, a read() leaves the idle flag set. */
  readonly seesFileReads: boolean;
  private readonly bitmap: IdleBitmap;

  constructor(sysfs: string) {
    this.bitmap = new IdleBitmap(sysfs);
    this.survivesReclaim = this.seesFileReads = !usesMultiGenLru(sysfs);
  }

  unitPages(flags: number): number {
    return folioPages(flags);
  }

  clearedPages(flags: number): number {
    return folioPages(flags);
  }

  admit(): void {}

  read(_target: RouteTarget, walk: Walk, findings: Findings): void {
    this.readFrames(walk, findings, REFUSED);
  }

  clear(_target: RouteTarget, walk: Walk, set: readonly number[]): number {
    this.clearFrames(walk, set);
    return 0;
  }

  /** The bitmap reads a folio that is on no LRU list as never idle, so that gets `offLru`. */
  readFrames(walk: Walk, { bits }: Findings, offLru: number): void {
    const { flags } = walk;
    const heads = new Map<number, number>();
    for (let i = 0; i < flags.length; i++) {
      if (!(flags[i] & PAGE_PRESENT)) continue;
      if (flags[i] & PAGE_ON_LRU) heads.set(i, headOf(walk, i));
      else bits[i] = flags[i] & PAGE_HUGETLB ? HUGETLB : offLru;
    }

    const idle = this.bitmap.idleAmong(heads.values());
    // The bitmap skips a folio that it cannot lock, but the walk saw this mapping's bit.
    for (const [i, head] of heads) if (flags[i] & PAGE_ACCESSED) idle.delete(head);
    for (const [i, head] of heads) bits[i] = idle.has(head) ? Outcome.Idle : Outcome.Accessed;
  }

  clearFrames(walk: Walk, set: readonly number[]): void {
    this.bitmap.markIdle(set.map((i) => headOf(walk, i)));
  }

  close(): void {
    this.bitmap.close();
  }
}

function headOf({ frames, flags }: Walk, i: number): number {
  return frames[i] - (frames[i] % folioPages(flags[i]));
}
