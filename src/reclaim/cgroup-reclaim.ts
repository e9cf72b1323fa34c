// Cgroup v2's own reclaim, for memory that cannot be named. The kernel chooses the pages.
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { errnoOf } from '../model/errors.js';
import { PAGE_BYTES } from '../model/memory.js';
import { counterIn, readWholeIfThere, unlessUnreadable } from '../targets/kernel-files.js';
import { numberAt } from '../targets/memory/cgroup-files.js';
import type { Moved } from './stretch.js';

/** The kernel may choose the wrong kind of page, so it is asked for this much at a time, and checked. */
export const PIECE_BYTES = 256 * 1024;

export interface Wanted {
  /** In swap already, and still charged. */
  readonly swapCached: number;
  readonly shared: number;
  readonly files: number;
}

export interface Taken extends Moved {
  /** Asked for files, the kernel swapped. What it found to swap is likely to be in use. */
  readonly swappedForFiles: boolean;
}

export interface SwapCache {
  /** Written out, and mapped by nobody. */
  readonly idleBytes: number;
  /** From swap, in the cgroup's whole life. */
  readonly readBackBytes: number;
}

export class CgroupReclaim {
  constructor(private readonly directory: string) {}

  /** Pages that were written to a swap disk stay charged until reclaim comes by again. */
  swapCache(): SwapCache {
    const stat = readWholeIfThere(`${this.directory}/memory.stat`) ?? '';
    const sumOf = (...names: string[]): number =>
      names.reduce((sum, name) => sum + (counterIn(stat, name) ?? 0), 0);
    // A page that was read back is in the swap cache too, but mapped.
    const unmapped = sumOf('inactive_anon', 'active_anon', 'unevictable') - sumOf('anon', 'shmem');
    return {
      idleBytes: Math.max(0, Math.min(sumOf('swapcached'), unmapped) - sumOf('file_writeback')),
      readBackBytes: sumOf('workingset_refault_anon') * PAGE_BYTES,
    };
  }

  /** What left the cgroup beyond its swap cache. Undefined if the file is missing or may not be written. */
  take(wanted: Wanted): Taken | undefined {
    const fd = unlessUnreadable(() =>
      openSync(`${this.directory}/memory.reclaim`, constants.O_WRONLY),
    );
    if (fd === undefined) return undefined;
    const [heldBefore, swappedBefore] = [this.heldBytes(), this.swappedBytes()];
    let swappedForFiles;
    try {
      swappedForFiles = askInPieces(
        wanted,
        (text) => request(fd, text),
        () => this.swappedBytes(),
      );
    } finally {
      closeSync(fd);
    }
    const swapBytes = Math.max(0, this.swappedBytes() - swappedBefore);
    return {
      bytes: Math.max(heldBefore - this.heldBytes(), swapBytes),
      swapBytes,
      swappedForFiles,
    };
  }

  private heldBytes(): number {
    const stat = readWholeIfThere(`${this.directory}/memory.stat`) ?? '';
    return (counterIn(stat, 'anon') ?? 0) + (counterIn(stat, 'file') ?? 0);
  }

  private swappedBytes(): number {
    return numberAt(`${this.directory}/memory.swap.current`) ?? 0;
  }
}

type Answer = 'done' | 'short' | 'unknown option';

/** Stops swapping once as much as is wanted has gone there. True if it had to give up on the files for that. */
export function askInPieces(
  { swapCached, shared, files }: Wanted,
  ask: (text: string) => Answer,
  swappedBytes: () => number,
): boolean {
  const mostSwapped = swappedBytes() + shared;
  for (let left = swapCached + shared; left > 0; left -= PIECE_BYTES)
    if (swappedBytes() > mostSwapped || ask(String(PIECE_BYTES)) !== 'done') break;

  // Linux 6.11 can be told not to swap.
  if (files < PIECE_BYTES || ask(`${Math.floor(files)} swappiness=0`) !== 'unknown option')
    return false;
  const swapped = swappedBytes();
  for (let left = files; left >= PIECE_BYTES; left -= PIECE_BYTES) {
    const answer = ask(String(PIECE_BYTES));
    if (swappedBytes() > swapped) return true;
    if (answer !== 'done') break;
  }
  return false;
}

function request(fd: number, text: string): Answer {
  try {
    writeSync(fd, text);
    return 'done';
  } catch (error) {
    if (errnoOf(error) === 'EAGAIN') return 'short';
    if (errnoOf(error) === 'EINVAL') return 'unknown option';
    throw error;
  }
}
