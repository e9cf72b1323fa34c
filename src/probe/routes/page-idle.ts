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
import type { Route, RouteTarget } from './route.js';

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
  private readonly bitmap: IdleBitmap;

  constructor(sysfs: string) {
    this.bitmap = new IdleBitmap(sysfs);
    this.survivesReclaim = !usesMultiGenLru(sysfs);
  }

  unitPages(flags: number): number {
    return folioPages(flags);
  }

  admit(): void {}

  check(_target: RouteTarget, walk: Walk, clear: boolean, outcomes: Uint8Array): number {
    this.checkFrames(walk, clear, outcomes, REFUSED);
    return 0;
  }

  /** The bitmap reads a folio that is on no LRU list as never idle, so that gets `offLru`. */
  checkFrames({ frames, flags }: Walk, clear: boolean, outcomes: Uint8Array, offLru: number): void {
    const heads = new Map<number, number>();
    for (let i = 0; i < flags.length; i++) {
      if (!(flags[i] & PAGE_PRESENT)) continue;
      if (flags[i] & PAGE_ON_LRU) heads.set(i, frames[i] - (frames[i] % folioPages(flags[i])));
      else outcomes[i] = flags[i] & PAGE_HUGETLB ? HUGETLB : offLru;
    }

    const idle = this.bitmap.idleAmong(heads.values());
    // The bitmap skips a folio that it cannot lock, but the walk saw this mapping's bit.
    for (const [i, head] of heads) if (flags[i] & PAGE_ACCESSED) idle.delete(head);
    for (const [i, head] of heads) outcomes[i] = idle.has(head) ? Outcome.Idle : Outcome.Accessed;
    if (clear) this.bitmap.markIdle([...heads.values()].filter((head) => !idle.has(head)));
  }

  close(): void {
    this.bitmap.close();
  }
}
