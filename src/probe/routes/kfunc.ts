import { existsSync } from 'node:fs';
import { Outcome, unobserved } from '../../core/address-space.js';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { addon, type Kfunc } from '../native/addon.js';
import { explainMissing, missingCapabilities } from '../native/capabilities.js';
import { usesMultiGenLru } from '../native/kernel.js';
import {
  leafPages,
  MEMHEAT_KFUNC_ACCESSED,
  MEMHEAT_KFUNC_CLEARED,
  MEMHEAT_KFUNC_HAS_IDLE_FLAG,
  MEMHEAT_KFUNC_PRESENT,
  MEMHEAT_KFUNC_UNOBSERVED,
  PAGE_PRESENT,
} from '../native/page-flags.js';
import type { Walk } from '../native/walk.js';
import type { Findings, Route, RouteTarget } from './route.js';

const REFUSED = unobserved('refused');
/** How the module says that it may not, or can no longer, go into a process's page tables. */
const REFUSALS = ['EPERM', 'ESRCH', 'EINTR'];
/** An allowance for one flush and the refill of the whole TLB, which the agent cannot measure. */
const FLUSH_MS = 0.15;

/** Tests and clears in the BPF program itself, through the kfunc of memheat's module. */
export class KfuncRoute implements Route {
  readonly name = 'kfunc';
  readonly flushesTlb = true;
  readonly deactivates = false;
  readonly survivesReclaim: boolean;
  readonly checksEachMapping = true;
  readonly seesKernelAccesses = false;
  readonly seesGuestAccesses = false;
  private readonly kfunc: Kfunc;

  constructor(sysfs: string, self: RouteTarget) {
    if (!existsSync(`${sysfs}/module/memheat`)) {
      throw new MemheatError(
        "memheat's kernel module is not loaded: build it from native/kmod, then `modprobe memheat`",
      );
    }
    // Finding a module's BTF takes CAP_SYS_ADMIN.
    const missing = missingCapabilities(['CAP_SYS_ADMIN']);
    if (missing.length > 0) throw new MemheatError(explainMissing(missing));
    try {
      this.kfunc = new (addon().Kfunc)();
    } catch (error) {
      throw new MemheatError(
        `cannot call the module (${messageOf(error)}): rebuild it for this kernel, with BTF`,
      );
    }
    const hasIdleFlag = (this.abilities(self) & MEMHEAT_KFUNC_HAS_IDLE_FLAG) !== 0;
    this.survivesReclaim = hasIdleFlag && !usesMultiGenLru(sysfs);
  }

  unitPages(flags: number): number {
    return leafPages(flags);
  }

  clearedPages(flags: number): number {
    return leafPages(flags);
  }

  admit(target: RouteTarget): void {
    this.kfunc.testAndClear(target.handle, false, Float64Array.of(0), new Uint32Array(1));
  }

  read(target: RouteTarget, walk: Walk, { bits }: Findings): void {
    const present = [...walk.flags.keys()].filter((i) => walk.flags[i] & PAGE_PRESENT);
    const results = this.call(target, walk, present, false);
    present.forEach((i, at) => (bits[i] = outcomeOf(results[at])));
  }

  clear(target: RouteTarget, walk: Walk, set: readonly number[], failures: Uint8Array): number {
    const results = this.call(target, walk, set, true);
    set.forEach((i, at) => {
      if (results[at] & MEMHEAT_KFUNC_UNOBSERVED) failures[i] = REFUSED;
    });
    return results.some((result) => result & MEMHEAT_KFUNC_CLEARED) ? FLUSH_MS : 0;
  }

  close(): void {
    this.kfunc.close();
  }

  private call(
    { handle }: RouteTarget,
    walk: Walk,
    indexes: readonly number[],
    clear: boolean,
  ): Uint32Array {
    const results = new Uint32Array(indexes.length);
    if (indexes.length === 0) return results;
    try {
      this.kfunc.testAndClear(
        handle,
        clear,
        Float64Array.from(indexes, (i) => walk.pages[i]),
        results,
      );
    } catch (error) {
      if (!REFUSALS.includes(errnoOf(error) ?? '')) throw error;
      results.fill(MEMHEAT_KFUNC_UNOBSERVED);
    }
    return results;
  }

  private abilities({ handle }: RouteTarget): number {
    return this.kfunc.testAndClear(handle, false, new Float64Array(), new Uint32Array());
  }
}

function outcomeOf(result: number): number {
  if (result & MEMHEAT_KFUNC_UNOBSERVED) return REFUSED;
  if (!(result & MEMHEAT_KFUNC_PRESENT)) return Outcome.Absent;
  return result & MEMHEAT_KFUNC_ACCESSED ? Outcome.Accessed : Outcome.Idle;
}
