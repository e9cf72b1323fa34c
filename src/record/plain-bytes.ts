// Undoes what is done to a recording on its travels: compression, and an editor's or shell's encoding.
import { Gunzip } from 'fflate';
import { MemheatError, messageOf } from '../model/errors.js';

type Chunks = Generator<Buffer, void>;

const HEAD_BYTES = 1024;
/** Deflate packs a thousand to one at most, so this bounds what is held at once. */
const PACKED_STEP_BYTES = 2 ** 12;

/** The first bytes, which are enough to tell the format, and then all the chunks from the start. */
export function peek(chunks: Chunks): { head: Buffer; all: Chunks } {
  let head: Buffer = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const { value, done } = chunks.next();
    if (done) break;
    head = head.length === 0 ? value : Buffer.concat([head, value]);
  }
  function* all(): Chunks {
    try {
      yield head;
      yield* chunks;
    } finally {
      chunks.return();
    }
  }
  return { head, all: all() };
}

/** UTF-8 without a byte-order mark, from gzip, UTF-8 or UTF-16 with one. Other bytes pass as they are. */
export function plainBytes(chunks: Chunks, name: string): Chunks {
  const packed = peek(chunks);
  const isGzip = packed.head.toString('hex', 0, 2) === '1f8b';
  const { head, all } = isGzip ? peek(gunzipped(packed.all, name)) : packed;
  const start = head.toString('hex', 0, 3);
  if (start === 'efbbbf') return decoded(all, 'utf-8');
  if (start.startsWith('fffe')) return decoded(all, 'utf-16le');
  return start.startsWith('feff') ? decoded(all, 'utf-16be') : all;
}

/** Node's own zlib streams only asynchronously. Data that is cut off gives what there is of it. */
function* gunzipped(chunks: Chunks, name: string): Chunks {
  const unpacked: Buffer[] = [];
  const gunzip = new Gunzip((bytes) => unpacked.push(Buffer.from(bytes)));
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PACKED_STEP_BYTES) {
      try {
        gunzip.push(chunk.subarray(at, at + PACKED_STEP_BYTES));
      } catch (error) {
        throw new MemheatError(`${name} is damaged gzip data (${messageOf(error)}): copy it again`);
      }
      yield* unpacked.splice(0);
    }
  }
}

function* decoded(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}
