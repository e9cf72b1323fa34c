// Cgroup v2's own reclaim, for memory that cannot be named. The kernel chooses the pages.
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { errnoOf } from '../model/errors.js';
import { counterIn, readWholeIfThere, unlessUnreadable } from '../targets/kernel-files.js';
import { numberAt } from '../targets/memory/cgroup-files.js';
import type { Moved } from './stretch.js';

export class CgroupReclaim {
  constructor(private readonly directory: string) {}

  /** Pages that were written to a swap disk stay charged until reclaim comes by again. */
  swapCachedBytes(): number {
    const stat = readWholeIfThere(`${this.directory}/memory.stat`) ?? '';
    return Math.max(
      0,
      (counterIn(stat, 'swapcached') ?? 0) - (counterIn(stat, 'file_writeback') ?? 0),
    );
  }

  /** What left the cgroup beyond its swap cache. Undefined if the file is missing or may not be written. */
  take(bytes: number): Moved | undefined {
    const fd = unlessUnreadable(() =>
      openSync(`${this.directory}/memory.reclaim`, constants.O_WRONLY),
    );
    if (fd === undefined) return undefined;
    const [heldBefore, swappedBefore] = this.amounts();
    try {
      writeSync(fd, String(Math.floor(bytes)));
    } catch (error) {
      // It found less than was asked for.
      if (errnoOf(error) !== 'EAGAIN') throw error;
    } finally {
      closeSync(fd);
    }
    const [held, swapped] = this.amounts();
    const swapBytes = Math.max(0, swapped - swappedBefore);
    return { bytes: Math.max(heldBefore - held, swapBytes), swapBytes };
  }

  private amounts(): [held: number, swapped: number] {
    const stat = readWholeIfThere(`${this.directory}/memory.stat`) ?? '';
    const held = (counterIn(stat, 'anon') ?? 0) + (counterIn(stat, 'file') ?? 0);
    return [held, numberAt(`${this.directory}/memory.swap.current`) ?? 0];
  }
}
