import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';

/**
 * A setting in sysfs; of one that lists its choices, the one in brackets. Undefined if the kernel
 * was built without it.
 */
export function readSetting(path: string): string | undefined {
  try {
    const text = readFileSync(path, 'utf8').trim();
    return /\[(.*)\]/.exec(text)?.[1] ?? text;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw new MemheatError(`cannot read ${path} (${messageOf(error)}): make it readable`);
  }
}

/** The multi-generational LRU clears accessed bits without telling the idle flag. */
export function usesMultiGenLru(sysfs: string): boolean {
  return Number(readSetting(`${sysfs}/kernel/mm/lru_gen/enabled`) ?? 0) !== 0;
}

let cpuCount: number | undefined;

/** All of the node's, not only those that this process may run on. */
export function onlineCpus(): number {
  return (cpuCount ??= Math.max(1, cpus().length));
}
