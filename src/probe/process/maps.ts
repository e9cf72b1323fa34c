import { readdirSync, readFileSync } from 'node:fs';
import { PAGE_BYTES, type PageRange } from '../../model/memory.js';
import { addon } from '../native/addon.js';

export interface Mapping extends PageRange {
  /** In pages. */
  readonly offset: number;
  /** Equal for mappings of one file, and 0 for anonymous memory. Two files may share a number. */
  readonly file: number;
  readonly name: string;
  /** It may not be read: a guard, or a reservation. */
  readonly isClosed: boolean;
}

// The kernel escapes a newline in a name, so a line is a mapping. Addresses lose their last three digits.
const LINE =
  /^([0-9a-f]+)000-([0-9a-f]+)000 \S{4} ([0-9a-f]+)000 ([0-9a-f]+):([0-9a-f]+) (\d+) *(.*)$/s;
const FIRST_KERNEL_PAGE = 2 ** 63 / PAGE_BYTES;
const pageOf = (hex: string): number => parseInt(hex, 16) / (PAGE_BYTES / 0x1000);

/** Ascending and disjoint, even if the process changed its mappings while the text was read. */
export function parseMaps(text: string): Mapping[] {
  const mappings: Mapping[] = [];
  let reached = 0;
  for (const line of text.split('\n')) {
    const fields = LINE.exec(line);
    if (fields === null) continue;
    const [first, end, offset] = fields.slice(1, 4).map(pageOf);
    const [major, minor] = fields.slice(4, 6).map((hex) => parseInt(hex, 16));
    const start = Math.max(first, reached);
    if (start >= end || start >= FIRST_KERNEL_PAGE) continue;
    const file = (major * 2 ** 8 + minor) * 2 ** 32 + (Number(fields[6]) % 2 ** 32);
    mappings.push({
      start,
      end,
      offset: offset + start - first,
      file,
      name: fields[7],
      isClosed: line[line.indexOf(' ') + 1] === '-',
    });
    reached = end;
  }
  return mappings;
}

/** `directory` is the process's own in procfs. */
export function readMaps(directory: string): Mapping[] {
  const text = readLocking(`${directory}/maps`);
  if (text !== '') return parseMaps(text);
  // The main thread has exited, and only the others still show the mappings.
  const thread = readdirSync(`${directory}/task`).at(-1);
  return parseMaps(readLocking(`${directory}/task/${thread}/maps`));
}

/** Reads a file of procfs that the kernel makes with the process's mappings locked. */
export function readLocking(path: string): string {
  return addon().withReservedCpu(() => readFileSync(path, 'utf8'));
}

/** How many pages of the mappings map a part of a file that another of them maps too. */
export function repeatedPages(mappings: readonly Mapping[]): number {
  const reached = new Map<number, number>();
  let pages = 0;
  for (const { start, end, offset, file } of mappings.toSorted((a, b) => a.offset - b.offset)) {
    const [earlier, own] = [reached.get(file) ?? 0, offset + end - start];
    if (file !== 0) pages += Math.max(0, Math.min(earlier, own) - offset);
    reached.set(file, Math.max(earlier, own));
  }
  return pages;
}
