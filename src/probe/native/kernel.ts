import { readFileSync } from 'node:fs';
import { cpus, release } from 'node:os';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';

export function kernelIsAtLeast(major: number, minor: number): boolean {
  const [ownMajor, ownMinor] = release()
    .split('.')
    .map((part) => parseInt(part, 10));
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

/** The multi-generational LRU clears accessed bits without telling the idle flag. */
export function usesMultiGenLru(sysfs: string): boolean {
  const path = `${sysfs}/kernel/mm/lru_gen/enabled`;
  try {
    return Number(readFileSync(path, 'utf8')) !== 0;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return false; // built without it
    throw new MemheatError(
      `cannot tell whether the multi-generational LRU is on (${messageOf(error)}): make ${path} readable`,
    );
  }
}

let cpuCount: number | undefined;

/** All of the node's, not only those that this process may run on. */
export function onlineCpus(): number {
  return (cpuCount ??= Math.max(1, cpus().length));
}
