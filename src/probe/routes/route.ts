import { Outcome } from '../../core/address-space.js';
import type { RouteName } from '../../model/routes.js';
import type { ProcessInfo, NativeProcess } from '../native/addon.js';
import type { Walk } from '../native/walk.js';

export interface RouteTarget {
  readonly handle: NativeProcess;
  /** The process's own in procfs. */
  readonly directory: string;
  /** From before the pages were read. */
  readonly info?: Pick<ProcessInfo, 'forkSequence'>;
}

/** What a route has found of each page of a walk. See `Evidence`, of which these are parts. */
export interface Findings {
  readonly bits: Uint8Array;
  readonly obstacles: Uint8Array;
}

export function emptyFindings(count: number): Findings {
  return { bits: new Uint8Array(count), obstacles: new Uint8Array(count) };
}

/** The pages that a clear should follow the read for. */
export function setAndClearable({ bits, obstacles }: Findings): number[] {
  // An array that grows leaves several times its size as garbage.
  let count = 0;
  for (let i = 0; i < bits.length; i++) if (bits[i] === Outcome.Accessed && !obstacles[i]) count++;
  const set = new Array<number>(count);
  for (let i = 0, at = 0; at < count; i++)
    if (bits[i] === Outcome.Accessed && !obstacles[i]) set[at++] = i;
  return set;
}

/** One way of reading and clearing accessed bits. */
export interface Route {
  readonly name: RouteName;
  /** Without a flush, a page that stays in the TLB reads as idle. */
  readonly flushesTlb: boolean;
  /** A clear moves the page towards eviction. */
  readonly deactivates: boolean;
  /** An access is still seen after reclaim has cleared its bit. */
  readonly survivesReclaim: boolean;
  /** It sees a shared page through one mapping only, so the others must be read as well. */
  readonly checksEachMapping: boolean;
  /** It sees the accesses that the kernel makes for a process: direct I/O, and reads of files. */
  readonly seesKernelAccesses: boolean;
  /** It sees a virtual machine's accesses, which go through page tables of the hypervisor's. */
  readonly seesGuestAccesses: boolean;

  /** How many pages share the accessed bit of a page with these flags. */
  unitPages(flags: number): number;
  /** How many pages lose their bits when that page's is cleared. */
  clearedPages(flags: number): number;
  /** Throws a system error if the kernel will not let this route clear that process's bits. */
  admit(target: RouteTarget): void;
  /** Fills in the findings for each page that the described walk shows as present. */
  read(target: RouteTarget, walk: Walk, findings: Findings): void;
  /**
   * Clears the bits of these pages of the walk, and gives each that it could not clear an outcome
   * code in `failures`. Returns for how long that may have stalled the target, in milliseconds.
   */
  clear(target: RouteTarget, walk: Walk, set: readonly number[], failures: Uint8Array): number;
  close(): void;
}
