import { MemheatError } from '../model/errors.js';
import { quoted } from '../model/printable.js';
import { chunksOf } from './chunks.js';
import { looksLikeDamo } from './damo/json.js';
import { readDamo } from './damo/read.js';
import type { Recording, Warn } from './entries.js';
import { SIGNATURE } from './format.js';
import { peek, plainBytes } from './plain-bytes.js';
import { readMemheat } from './read-memheat.js';

/** A tool such as jq may have spaced the header out, or sorted its keys. */
const REWRITTEN_HEADER = /^\s*\{[^\n]*"format"\s*:\s*"memheat"/;

/** Opens a recording of memheat's or damo's, told apart by content. */
export function openRecording(path: string, warn: Warn): Recording {
  return parseRecording(chunksOf(path), path === '-' ? 'stdin' : quoted(path), warn);
}

export function parseRecording(
  chunks: Generator<Buffer, void>,
  name: string,
  warn: Warn,
): Recording {
  const { head, all } = peek(plainBytes(chunks, name));
  if (head.length === 0)
    throw new MemheatError(`${name} is empty: make a recording with memheat record`);

  const start = head.toString('latin1', 0, SIGNATURE.length);
  if (SIGNATURE.startsWith(start) || REWRITTEN_HEADER.test(head.toString('latin1')))
    return readMemheat(all, name, warn);
  if (looksLikeDamo(head)) return readDamo(all, name, warn);
  chunks.return();
  throw new MemheatError(`${name} is not a recording of memheat's or damo's: ${remedyFor(start)}`);
}

function remedyFor(start: string): string {
  if (/^(BZh|\xfd7zXZ|\x28\xb5\x2f\xfd)/.test(start))
    return 'it is compressed, so unpack it into `memheat report -`';
  if (start.startsWith('PERFILE')) return 'it is perf data, so have damo convert it to JSON first';
  return 'name a file that memheat record or damo record wrote';
}
