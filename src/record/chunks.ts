// Files are read in chunks, once and in order, so a pipe serves as well as a file.
import fs from 'node:fs';
import { toRawBytes } from '../model/raw-text.js';
import { untilReady } from './blocking.js';
import { fileError } from './file-error.js';

const CHUNK_BYTES = 2 ** 16;
const NEWLINE = 0x0a;
const STDIN = 0;

/** Every chunk but the last is full, so the first is enough to tell the format. "-" is stdin. */
export function* chunksOf(path: string): Generator<Buffer, void> {
  let fd: number | undefined;
  try {
    fd = path === '-' ? STDIN : fs.openSync(toRawBytes(path), 'r');
    for (let filled = CHUNK_BYTES; filled === CHUNK_BYTES;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      filled = fill(fd, chunk);
      if (filled > 0) yield chunk.subarray(0, filled);
    }
  } catch (error) {
    throw fileError('read', path, error);
  } finally {
    if (fd !== undefined && fd !== STDIN) fs.closeSync(fd);
  }
}

function fill(fd: number, chunk: Buffer): number {
  let filled = 0;
  for (let read = -1; read !== 0 && filled < chunk.length; filled += read) {
    read = untilReady(() => fs.readSync(fd, chunk, filled, chunk.length - filled, null));
  }
  return filled;
}

/** Gives each line that has its newline. One beyond `longestBytes` comes out as `standIn`. */
export function* wholeLines(
  chunks: Iterable<Buffer>,
  longestBytes: number,
  standIn = '',
): Generator<string, void> {
  let parts: Buffer[] = [];
  let length = 0;
  for (const chunk of chunks) {
    for (let start = 0; start < chunk.length;) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline;
      length += end - start;
      if (length <= longestBytes) parts.push(chunk.subarray(start, end));
      else parts = [];
      if (newline < 0) break;
      if (length > longestBytes) yield standIn;
      else yield (parts.length === 1 ? parts[0] : Buffer.concat(parts)).toString();
      parts = [];
      length = 0;
      start = end + 1;
    }
  }
}
