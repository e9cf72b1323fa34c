import { closeSync, openSync, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Yaml from 'yaml';
import { messageOf, UsageError } from '../model/errors.js';
import { toRawBytes } from '../model/raw-text.js';

const STDIN = 0;
const LARGEST_FILE_BYTES = 2 ** 20;

/** Reads a YAML file into dotted keys. Every scalar stays text, as a flag's value is. */
export function readConfigFile(path: string): Map<string, unknown> {
  const document = parseYaml(decode(readBounded(path), path), path);
  const values = new Map<string, unknown>();
  if (document === null || document === '') return values;
  if (!(document instanceof Map)) {
    throw new UsageError(`${path} holds no settings: write one "key: value" on each line`);
  }
  const add = (mapping: Map<unknown, unknown>, prefix: string): void => {
    for (const [name, value] of mapping) {
      const key = prefix + String(name);
      if (value instanceof Map && prefix === '') add(value as Map<unknown, unknown>, `${key}.`);
      else if (values.has(key)) throw new UsageError(`${path} sets ${key} twice: remove one`);
      else values.set(key, value);
    }
  };
  add(document as Map<unknown, unknown>, '');
  return values;
}

/** Reads rather than stats, so that a pipe works and an endless device is refused. */
function readBounded(path: string): Buffer {
  const buffer = Buffer.allocUnsafe(LARGEST_FILE_BYTES + 1);
  let length = 0;
  let descriptor: number | undefined;
  try {
    descriptor = path === '-' ? STDIN : openSync(toRawBytes(path), 'r');
    let count;
    while ((count = readSync(descriptor, buffer, length, buffer.length - length, null)) > 0) {
      length += count;
    }
  } catch (error) {
    throw new UsageError(`cannot read ${path} (${messageOf(error)}): check --config`);
  } finally {
    if (descriptor !== undefined && descriptor !== STDIN) closeSync(descriptor);
  }
  if (length > LARGEST_FILE_BYTES) throw new UsageError(`${path} is over 1 MiB: check --config`);
  return buffer.subarray(0, length);
}

/** YAML's own rule: a byte-order mark, or else the zero byte of the first ASCII character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}

function decode(bytes: Buffer, path: string): string {
  let text: string | undefined;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    text = undefined;
  }
  if (text === undefined || text.includes('\0')) {
    throw new UsageError(`${path} is neither UTF-8 nor UTF-16 text: save it as UTF-8`);
  }
  return text.replace(/\r\n?/g, '\n');
}

function parseYaml(text: string, path: string): unknown {
  // The parser costs megabytes, which an agent with no file should not pay.
  const yaml = createRequire(import.meta.url)('yaml') as typeof Yaml;
  try {
    return yaml.parse(text, { schema: 'failsafe', mapAsMap: true, logLevel: 'error' });
  } catch (error) {
    const cause = messageOf(error).split('\n')[0].replace(/:$/, '');
    throw new UsageError(`${path} is not valid YAML (${cause}): correct the file`);
  }
}
