import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { errnoOf } from '../model/errors.js';

/** The thing that the file describes has gone, or never had such a file. */
const NOT_THERE = new Set(['ENOENT', 'ENODEV', 'ENOTDIR', 'EOPNOTSUPP', 'ENOTSUP', 'ESRCH']);
const buffer = Buffer.allocUnsafe(16_384);

export function isNotThere(error: unknown): boolean {
  return NOT_THERE.has(errnoOf(error) ?? '');
}

/** Reads an ASCII file of procfs or cgroupfs. Other errors than its absence are thrown. */
export function readIfThere(path: string): string | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    let text = '';
    for (let bytes; (bytes = readSync(fd, buffer)) > 0;)
      text += buffer.toString('latin1', 0, bytes);
    return text;
  } catch (error) {
    if (isNotThere(error)) return undefined;
    throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Nothing if the directory is gone. Other errors are thrown: unreadable is not empty. */
export function subdirectoriesOf(path: string): string[] | undefined {
  try {
    const entries = readdirSync(path, { withFileTypes: true });
    return entries.filter((entry) => entry.isDirectory()).map(({ name }) => `${path}/${name}`);
  } catch (error) {
    if (isNotThere(error)) return undefined;
    throw error;
  }
}

/** The number on the line that starts with `name`, as in memory.stat and vmstat. */
export function counterIn(text: string, name: string): number | undefined {
  const at = text.startsWith(`${name} `) ? 0 : text.indexOf(`\n${name} `) + 1 || -1;
  return at < 0 ? undefined : parseInt(text.slice(at + name.length, at + name.length + 24), 10);
}

export function numbersIn(text: string): number[] {
  return text.match(/\d+/g)?.map(Number) ?? [];
}
