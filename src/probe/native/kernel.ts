import { readFileSync } from 'node:fs';
import { cpus, release } from 'node:os';

export function kernelIsAtLeast(major: number, minor: number): boolean {
  const [ownMajor, ownMinor] = release()
    .split('.')
    .map((part) => parseInt(part, 10));
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

/** The multi-generational LRU clears accessed bits without telling the idle flag. */
export function usesMultiGenLru(sysfs: string): boolean {
  try {
    return Number(readFileSync(`${sysfs}/kernel/mm/lru_gen/enabled`, 'utf8')) !== 0;
  } catch {
    return false;
  }
}

let cpuCount: number | undefined;

/** All of the node's, not only those that this process may run on. */
export function onlineCpus(): number {
  return (cpuCount ??= Math.max(1, cpus().length));
}
