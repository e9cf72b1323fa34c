// Who made the peak?
import { basename } from 'node:path';
import { readIfThere } from '../../targets/kernel-files.js';

const MOST_LISTED = 5;
const LONGEST_NAME = 60;
/** A linker's command line can be megabytes long. */
const MOST_ARGUMENTS = 200;

export interface ProcessSize {
  readonly pid: number;
  /** Anonymous and shared memory. A page that several processes map counts in each. */
  readonly bytes: number;
}

export interface ListedProcess extends ProcessSize {
  readonly arguments: readonly string[];
}

/** The processes of one moment. */
export interface Listing {
  /** What the whole command held then. */
  readonly bytes: number;
  readonly count: number;
  /** Descending. */
  readonly largest: readonly ListedProcess[];
}

export function listLargest(sizes: readonly ProcessSize[], bytes: number): Listing {
  const largest = sizes
    .filter((size) => size.bytes > 0)
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, MOST_LISTED)
    .map((size) => ({ ...size, arguments: argumentsOf(size.pid) }))
    .filter((listed) => listed.arguments.length > 0);
  return { bytes, count: sizes.length, largest };
}

/** A command line that is too long loses its options and its directories first: `cc1 lvm.c`. */
export function shortName([program, ...words]: readonly string[]): string {
  const name = program.includes(' ') ? program : basename(program);
  const whole = [name, ...words].join(' ');
  if (whole.length <= LONGEST_NAME) return whole;
  const files = words.filter((word) => /^[^-].*\.\w+$/.test(word)).map((word) => basename(word));
  const brief = files.length > 0 ? [name, ...new Set(files)].join(' ') : whole;
  return brief.length > LONGEST_NAME ? `${brief.slice(0, LONGEST_NAME - 1)}…` : brief;
}

function argumentsOf(pid: number): string[] {
  const line = Buffer.from(readIfThere(`/proc/${pid}/cmdline`) ?? '', 'latin1').toString();
  return line === '' ? [] : line.replace(/\0+$/, '').split('\0', MOST_ARGUMENTS);
}
