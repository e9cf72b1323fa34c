// Gets the JSON out of a damo file: plain or zlib, whole or cut off.
import zlib from 'node:zlib';
import { errnoOf, MemheatError } from '../../model/errors.js';
import type { Warn } from '../entries.js';

/** The format is one JSON value, which has to be held whole. */
export const DAMO_LIMIT_BYTES = 256 * 2 ** 20;

const isZlib = (head: Buffer): boolean =>
  head.length >= 2 && (head[0] & 0x8f) === 8 && head.readUInt16BE() % 31 === 0 && !(head[1] & 0x20);

export function looksLikeDamo(head: Buffer): boolean {
  return isZlib(head) || /^\s*\[\s*([{\]]|$)/.test(head.toString('latin1'));
}

export function notDamo(name: string, detail: string): MemheatError {
  return new MemheatError(
    `${name} is not a recording of memheat's or damo's, or is damaged (${detail}): check the file`,
  );
}

export function damoJson(chunks: Iterable<Buffer>, name: string, warn: Warn): unknown {
  const text = quoteLongNumbers(unpack(chunks, name).toString());
  for (const repair of [(whole: string) => whole, closeAfterLastSnapshot]) {
    try {
      const repaired = repair(text);
      const json: unknown = JSON.parse(repaired);
      if (repaired !== text) warn(`${name} is cut off; all its whole snapshots are used`);
      return json;
    } catch {
      continue;
    }
  }
  throw notDamo(name, 'its JSON is invalid, or cut off before the first snapshot ends');
}

function unpack(chunks: Iterable<Buffer>, name: string): Buffer {
  const tooLarge = new MemheatError(
    `${name} holds more than ${DAMO_LIMIT_BYTES / 2 ** 20} MiB of JSON, the limit for damo's format: record a shorter time`,
  );
  const parts: Buffer[] = [];
  let length = 0;
  for (const chunk of chunks) {
    length += chunk.length;
    if (length > DAMO_LIMIT_BYTES) throw tooLarge;
    parts.push(chunk);
  }
  const bytes = Buffer.concat(parts);
  if (!isZlib(bytes)) return bytes;
  try {
    return zlib.inflateSync(bytes, {
      maxOutputLength: DAMO_LIMIT_BYTES,
      chunkSize: 2 ** 20,
      finishFlush: zlib.constants.Z_SYNC_FLUSH, // Give what there is of a cut stream.
    });
  } catch (error) {
    if (errnoOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge;
    throw notDamo(name, 'its zlib stream is invalid');
  }
}

/** JSON.parse would round these beyond 2^53. */
function quoteLongNumbers(text: string): string {
  const longNumber = /("(?:target_id|start|end|start_time|end_time)"\s*:\s*)(\d{16,20})(?=[\s,}])/g;
  return text.replace(longNumber, '$1"$2"');
}

function closeAfterLastSnapshot(text: string): string {
  const [IN_RECORD, IN_RECORDS_LIST] = [2, 3];
  let [depth, cut] = [0, 0];
  let [inString, inSnapshots] = [false, false];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (inString) {
      if (character === '\\') at++;
      else if (character === '"') inString = false;
    } else if (character === '"') {
      inString = true;
      if (depth === IN_RECORD) inSnapshots = text.startsWith('"snapshots"', at);
    } else if (character === '[' || character === '{') {
      depth++;
    } else if (character === ']' || character === '}') {
      depth--;
      if (inSnapshots && depth === IN_RECORDS_LIST) cut = at + 1;
    }
  }
  return `${text.slice(0, cut)}]}]`;
}
