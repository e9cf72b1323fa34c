import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';

const WORD_FRAMES = 64;
const WORD_BYTES = 8;
/** sysfs moves one page at a time. */
const MOST_WORDS = 512;

/** The kernel's idle page bitmap: one bit a frame, of which only a folio's first counts. */
export class IdleBitmap {
  private readonly fd: number;
  private readonly buffer = Buffer.alloc(MOST_WORDS * WORD_BYTES);

  constructor(sysfs: string) {
    const path = `${sysfs}/kernel/mm/page_idle/bitmap`;
    try {
      this.fd = openSync(path, 'r+');
    } catch (error) {
      throw new MemheatError(
        errnoOf(error) === 'ENOENT'
          ? `${path} is missing: use a kernel built with CONFIG_IDLE_PAGE_TRACKING`
          : `cannot write the idle bitmap (${messageOf(error)}): run as root, with a writable sysfs at --path.sysfs`,
      );
    }
  }

  /** Those of the frames that nothing has accessed since they were marked. */
  idleAmong(frames: Iterable<number>): Set<number> {
    const idle = new Set<number>();
    this.forEachStretch(frames, (stretch, firstFrame, bytes) => {
      readSync(this.fd, this.buffer, 0, bytes, firstFrame / 8);
      for (const frame of stretch) {
        const bit = frame - firstFrame;
        if (this.buffer[bit >> 3] & (1 << (bit & 7))) idle.add(frame);
      }
    });
    return idle;
  }

  /** Clears their accessed bits in every mapping, and leaves reclaim a note of those that were set. */
  markIdle(frames: Iterable<number>): void {
    this.forEachStretch(frames, (stretch, firstFrame, bytes) => {
      for (const frame of stretch) {
        const bit = frame - firstFrame;
        this.buffer[bit >> 3] |= 1 << (bit & 7);
      }
      writeSync(this.fd, this.buffer, 0, bytes, firstFrame / 8);
    });
  }

  close(): void {
    closeSync(this.fd);
  }

  /** Frames in neighbouring words share a system call. The buffer starts out zeroed. */
  private forEachStretch(
    frames: Iterable<number>,
    transfer: (stretch: Float64Array, firstFrame: number, bytes: number) => void,
  ): void {
    const sorted = Float64Array.from(frames).sort();
    const wordOf = (i: number): number => Math.floor(sorted[i] / WORD_FRAMES);
    for (let first = 0, end = 1; first < sorted.length; first = end++) {
      while (wordOf(end) - wordOf(end - 1) <= 1 && wordOf(end) - wordOf(first) < MOST_WORDS) end++;
      const bytes = (wordOf(end - 1) - wordOf(first) + 1) * WORD_BYTES;
      this.buffer.fill(0, 0, bytes);
      transfer(sorted.subarray(first, end), wordOf(first) * WORD_FRAMES, bytes);
    }
  }
}
