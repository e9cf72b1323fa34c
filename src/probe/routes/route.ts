import type { RouteName } from '../../model/routes.js';
import type { NativeProcess } from '../native/addon.js';
import type { Walk } from '../native/walk.js';

export interface RouteTarget {
  readonly handle: NativeProcess;
  /** The process's own in procfs. */
  readonly directory: string;
}

/** One way of testing and clearing accessed bits. */
export interface Route {
  readonly name: RouteName;
  /** Without a flush, a page that stays in the TLB reads as idle. */
  readonly flushesTlb: boolean;
  /** A clear moves the page towards eviction. */
  readonly deactivates: boolean;
  /** An access is still seen after reclaim has cleared its bit. */
  readonly survivesReclaim: boolean;
  /** It sees a shared page through one mapping only, so the others must be checked as well. */
  readonly checksEachMapping: boolean;

  /** How many pages share the accessed bit of a page with these flags. */
  unitPages(flags: number): number;
  /** Throws a system error if the kernel will not let this route clear that process's bits. */
  admit(target: RouteTarget): void;
  /**
   * Fills in the outcome of each page that the described walk shows as present, and clears the
   * set bits if asked. Returns for how long that may have stalled the target, in milliseconds.
   */
  check(target: RouteTarget, walk: Walk, clear: boolean, outcomes: Uint8Array): number;
  close(): void;
}
