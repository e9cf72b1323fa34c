import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import type { ReclaimRule } from '../model/reclaim.js';
import { PAGE_ANON, PAGE_PRESENT, PAGE_SHMEM, TABLE_ENTRIES } from '../probe/native/page-flags.js';
import { walkPages, type Walk } from '../probe/native/walk.js';
import type { Probe } from '../probe/probe.js';
import type { ProcessMemory } from '../probe/process/process-memory.js';
import { boundsOf } from '../probe/process/extents.js';
import { Comebacks } from './policy.js';

export interface Moved {
  readonly bytes: number;
  /** The part that is anonymous or shared, and so lies in swap while it is away. */
  readonly swapBytes: number;
}

const [FROM_FILE, FROM_SWAP] = [1, 2];

/** What one lowest page table maps. It is the unit of a step, so a call holds the target's lock briefly. */
export class Stretch {
  readonly comebacks = new Comebacks();
  /** For each page that was taken and has not come back, where it would come from. */
  private away?: Uint8Array;

  constructor(
    private readonly probe: Probe,
    readonly process: ProcessMemory,
    readonly start: number,
  ) {}

  get hasPagesAway(): boolean {
    return this.away !== undefined;
  }

  /** These three throw ESRCH. */
  walk(describe = true): Walk {
    const pages = new Float64Array(TABLE_ENTRIES);
    for (let i = 0; i < pages.length; i++) pages[i] = this.start + i;
    return walkPages(this.probe.walker, this.process.handle, pages, describe);
  }

  /** The kernel does not say what it has taken, so that is read from the table. */
  pageOut(runs: readonly PageRange[], before: Walk): Moved {
    this.process.handle.pageOut(boundsOf(runs), new Uint32Array(runs.length));
    const { flags } = this.walk(false);
    const taken: number[] = [];
    for (const { start, end } of runs) {
      for (let i = start - this.start; i < end - this.start; i++) {
        if (flags[i] & PAGE_PRESENT) continue;
        this.away ??= new Uint8Array(TABLE_ENTRIES);
        taken.push(
          (this.away[i] = before.flags[i] & (PAGE_ANON | PAGE_SHMEM) ? FROM_SWAP : FROM_FILE),
        );
      }
    }
    this.comebacks.noteTaken(taken.length * PAGE_BYTES);
    return movedOf(taken);
  }

  findReadBack(nowMs: number, rule: ReclaimRule): Moved {
    const { away } = this;
    if (away === undefined) return movedOf([]);
    const { flags } = this.walk(false);
    const back: number[] = [];
    for (let i = 0; i < away.length; i++) {
      if (!away[i] || !(flags[i] & PAGE_PRESENT)) continue;
      back.push(away[i]);
      away[i] = 0;
    }
    if (!away.some(Boolean)) this.away = undefined;
    this.comebacks.noteReadBack(back.length * PAGE_BYTES, nowMs, rule);
    return movedOf(back);
  }
}

function movedOf(origins: readonly number[]): Moved {
  const swapped = origins.filter((origin) => origin === FROM_SWAP);
  return { bytes: origins.length * PAGE_BYTES, swapBytes: swapped.length * PAGE_BYTES };
}
