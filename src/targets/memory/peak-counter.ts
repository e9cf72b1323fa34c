import { closeSync, openSync, writeSync } from 'node:fs';
import { errnoOf } from '../../model/errors.js';
import { isInCgroupfs, isNotThere, readOpen } from '../kernel-files.js';
import type { CgroupFiles } from './cgroup-files.js';

const [VERSION_1, VERSION_2] = ['memory.max_usage_in_bytes', 'memory.peak'];
/** A mark this far above the charge can hide a burst. */
const STALE_BYTES = 2 ** 20;

export interface Mark {
  readonly bytes: number;
  /** The charge has been that high since the last reading. Otherwise it has only been no higher. */
  readonly isNew: boolean;
}

/**
 * The kernel's high-water mark of a cgroup's charge, which no burst is too short for. It is reset
 * only where nobody else can tell: for our descriptor alone (from Linux 6.12), or in our own cgroup.
 */
export class PeakCounter {
  private readonly name: string;
  /** Open while the mark can be reset. */
  private fd?: number;
  private mayReset: boolean;
  private lastBytes = Infinity;

  constructor(
    private readonly files: CgroupFiles,
    isOurs: boolean,
  ) {
    this.name = files.text(VERSION_1) === undefined ? VERSION_2 : VERSION_1;
    this.mayReset = isOurs || this.name === VERSION_2;
  }

  /** Undefined if the kernel keeps none, or the cgroup has gone. The first is of its whole life. */
  take(chargedBytes: number): Mark | undefined {
    const bytes = this.fd === undefined ? this.files.number(this.name) : this.readMark(this.fd);
    if (bytes === undefined) return undefined;
    const isNew = bytes > this.lastBytes;
    // A peak between the read and the reset would be lost, so a charge that is rising is left alone.
    const isReset = this.mayReset && bytes > chargedBytes + STALE_BYTES && this.reset();
    this.lastBytes = isReset ? 0 : bytes;
    return { bytes, isNew };
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
    this.mayReset = false;
  }

  private readMark(fd: number): number | undefined {
    try {
      return parseInt(readOpen(fd)!, 10);
    } catch (error) {
      if (!isNotThere(error)) throw error;
      return void this.close();
    }
  }

  private reset(): boolean {
    const { directory } = this.files;
    try {
      if (this.fd === undefined) {
        // In a copy of the tree, the write would replace the number.
        this.mayReset = this.name === VERSION_1 || isInCgroupfs(directory);
        if (!this.mayReset) return false;
        this.fd = openSync(`${directory}/${this.name}`, 'r+');
      }
      return writeSync(this.fd, '0') > 0;
    } catch (error) {
      // An older kernel, or a read-only mount. The mark of the cgroup's whole life still serves.
      if (errnoOf(error) === undefined) throw error;
      this.close();
      return false;
    }
  }
}
