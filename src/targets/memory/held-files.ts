// Opening a cgroup's file costs more than reading it, so a target's files stay open.
import { closeSync, openSync } from 'node:fs';
import { isInCgroupfs, isNotThere, openFilesLimit, readOpen } from '../kernel-files.js';
import { readWholeIfThere, unlessUnreadable } from '../kernel-files.js';

/** Each takes a page of the kernel's memory. Processes need the rest of the descriptors. */
const MOST_HELD = { files: 1024, ofLimit: 1 / 8 };
/** How many more this thread may hold. */
let room: number | undefined;

function mostHeld(): number {
  return Math.min(MOST_HELD.files, Math.floor((openFilesLimit() ?? 0) * MOST_HELD.ofLimit));
}

export class HeldFiles {
  private readonly descriptors = new Map<string, number>();
  private mayHold: boolean;

  constructor(private readonly directory: string) {
    // In a copy of the tree, an open file would not show that it was replaced.
    this.mayHold = isInCgroupfs(directory);
  }

  /** As `readWholeIfThere` does. */
  read(name: string): string | undefined {
    const fd = this.descriptors.get(name) ?? this.open(name);
    try {
      const text = fd === undefined ? undefined : readOpen(fd);
      if (text !== undefined) return text;
    } catch (error) {
      if (!isNotThere(error)) throw error;
      // The cgroup was removed, and another may have its name by now.
      this.release(name);
    }
    return readWholeIfThere(`${this.directory}/${name}`);
  }

  /** It can still be read. */
  close(): void {
    this.mayHold = false;
    for (const name of this.descriptors.keys()) this.release(name);
  }

  private open(name: string): number | undefined {
    if (!this.mayHold || (room ??= mostHeld()) === 0) return undefined;
    const fd = unlessUnreadable(() => openSync(`${this.directory}/${name}`, 'r'));
    if (fd === undefined) return undefined;
    this.descriptors.set(name, fd);
    room--;
    return fd;
  }

  private release(name: string): void {
    closeSync(this.descriptors.get(name)!);
    this.descriptors.delete(name);
    room!++;
  }
}
