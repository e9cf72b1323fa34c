import { closeSync, openSync, readdirSync, readSync, statfsSync, statSync } from 'node:fs';
import { errnoOf } from '../model/errors.js';

/** The thing that the file describes has gone, or never had such a file. */
const NOT_THERE = new Set(['ENOENT', 'ENODEV', 'ENOTDIR', 'EOPNOTSUPP', 'ENOTSUP', 'ESRCH']);
/** Of versions 1 and 2. */
const CGROUP_MAGICS = [0x27e0eb, 0x63677270];
const buffer = Buffer.allocUnsafe(16_384);

export function isNotThere(error: unknown): boolean {
  return NOT_THERE.has(errnoOf(error) ?? '');
}

/** Reads an ASCII file of procfs or cgroupfs. Other errors than its absence are thrown. */
export function readIfThere(path: string): string | undefined {
  return readUntil(path, (bytes) => bytes === 0);
}

/** The same in one call less, for a file that the kernel hands over whole, as it does memory.*. */
export function readWholeIfThere(path: string): string | undefined {
  return readUntil(path, (bytes) => bytes < buffer.length);
}

/** The same from a file that is open. Undefined if it is too long for one call. */
export function readOpen(fd: number): string | undefined {
  const bytes = readSync(fd, buffer, 0, buffer.length, 0);
  return bytes < buffer.length ? buffer.toString('latin1', 0, bytes) : undefined;
}

function readUntil(path: string, isLast: (bytes: number) => boolean): string | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    for (let text = ''; ;) {
      const bytes = readSync(fd, buffer);
      text += buffer.toString('latin1', 0, bytes);
      if (isLast(bytes)) return text;
    }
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

/** A directory's link count, or 0 if it is gone. Other errors are thrown. */
export function linksOf(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.nlink ?? 0;
  } catch (error) {
    if (isNotThere(error)) return 0;
    throw error;
  }
}

/** False for a copy of a cgroup's tree. */
export function isInCgroupfs(directory: string): boolean {
  return CGROUP_MAGICS.includes(unlessUnreadable(() => statfsSync(directory).type) ?? 0);
}

/** This process's soft limit. */
export function openFilesLimit(): number | undefined {
  return counterIn(readIfThere('/proc/self/limits') ?? '', 'Max open files');
}

/** The fields of a process's or a thread's stat from the third on, which is its state. */
export function statFieldsAt(directory: string): string[] | undefined {
  const stat = readIfThere(`${directory}/stat`);
  // The name before them, in brackets, may hold anything.
  return stat ? stat.slice(stat.lastIndexOf(')') + 2).split(' ') : undefined;
}

/** The number on the line that starts with `name`, as in memory.stat and vmstat. */
export function counterIn(text: string, name: string): number | undefined {
  // A search that began with the newline would stop at every line.
  for (let at = text.indexOf(name); at >= 0; at = text.indexOf(name, at + 1)) {
    const end = at + name.length;
    if (text[end] === ' ' && (at === 0 || text[at - 1] === '\n')) {
      return parseInt(text.slice(end, end + 40), 10);
    }
  }
  return undefined;
}

export function numbersIn(text: string): number[] {
  return text.match(/\d+/g)?.map(Number) ?? [];
}

/** The percentage of the last 10 s in which some task waited, from a file of pressure stalls. */
export function stalledPercentIn(text: string | undefined): number | undefined {
  const percent = /^some avg10=([\d.]+)/m.exec(text ?? '')?.[1];
  return percent === undefined ? undefined : Number(percent);
}

/** For what a process may take away at any moment, or keep from us. Only a failed system call is passed over. */
export function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return undefined;
  }
}
