import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import zlib from 'node:zlib';
import { fileError } from '../file-error.js';

export type SpoolTicket = readonly [offset: number, length: number];

/** Text that waits on disk, compressed, in a file that has no name and so cannot be left behind. */
export class Spool {
  #fd: number | undefined;
  #bytes = 0;

  put(text: string): SpoolTicket {
    const packed = zlib.deflateRawSync(text, { level: zlib.constants.Z_BEST_SPEED });
    try {
      fs.appendFileSync((this.#fd ??= openNameless()), packed);
    } catch (error) {
      throw fileError('write', `${tmpdir()} (TMPDIR)`, error);
    }
    this.#bytes += packed.length;
    return [this.#bytes - packed.length, packed.length];
  }

  take([offset, length]: SpoolTicket): string {
    const packed = Buffer.alloc(length);
    fs.readSync(this.#fd as number, packed, 0, length, offset);
    return zlib.inflateRawSync(packed).toString();
  }

  close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd);
  }
}

function openNameless(): number {
  const directory = fs.mkdtempSync(join(tmpdir(), 'memheat-'));
  try {
    return fs.openSync(join(directory, 'spool'), 'wx+', 0o600);
  } finally {
    fs.rmSync(directory, { recursive: true });
  }
}
