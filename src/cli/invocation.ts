// What memheat was started with, as it was before Node had its way with it.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { errnoOf } from '../model/errors.js';
import { zeroEndedStrings } from '../model/raw-text.js';

/** Node replaces the bytes of an argument that are not UTF-8. This puts them back. */
export function restoreRawArguments(): void {
  const given = process.argv.slice(2);
  if (process.platform !== 'linux' || !given.some((word) => word.includes('\ufffd'))) return;
  const raw = zeroEndedStrings(readFileSync('/proc/self/cmdline')).slice(-given.length);
  process.argv = process.argv.slice(0, 2).concat(raw);
}

/** Commander spreads its words into calls, and the stack has room for only so many. */
const MOST_WORDS = 20_000;

/** Joins the end of a long command into one word, by a character that no argument can hold. */
export function foldedArguments(): string[] {
  const { argv } = process;
  const folded = argv.slice(0, MOST_WORDS);
  return argv.length > MOST_WORDS ? [...folded, argv.slice(MOST_WORDS).join('\0')] : folded;
}

export function unfolded(words: readonly string[]): string[] {
  return words.flatMap((word) => word.split('\0'));
}

function openFilesOf(pid: number | 'self'): Map<number, string> {
  const files = new Map<number, string>();
  const unlessHidden = (read: () => void): void => {
    try {
      read();
    } catch (error) {
      // It was closed meanwhile, or is another user's.
      if (!['ENOENT', 'EACCES', 'EPERM'].includes(errnoOf(error) ?? '')) throw error;
    }
  };
  unlessHidden(() => {
    for (const name of readdirSync(`/proc/${pid}/fd`))
      unlessHidden(() => files.set(Number(name), readlinkSync(`/proc/${pid}/fd/${name}`)));
  });
  return files;
}

function findInherited(): number[] {
  const own = openFilesOf('self');
  const parents = new Set(openFilesOf(process.ppid).values());
  const holders = (file: string): number => [...own.values()].filter((one) => one === file).length;
  // Node holds both ends of its own pipes. So does a child of make, but then make has them too.
  const isNodes = (file: string): boolean =>
    file.startsWith('anon_inode:') ||
    (file.startsWith('pipe:') && holders(file) === 2 && !parents.has(file) && !isStandard(file));
  const isStandard = (file: string): boolean => [0, 1, 2].some((fd) => own.get(fd) === file);
  return [...own].filter(([fd, file]) => fd > 2 && !isNodes(file)).map(([fd]) => fd);
}

/**
 * The descriptors above 2 that `run` was given, which Node would keep from a child. They are noted
 * as this module loads, before memheat opens anything.
 */
export const INHERITED_DESCRIPTORS: readonly number[] =
  process.argv[2] === 'run' ? findInherited() : [];
