import { rmdirSync, writeFileSync } from 'node:fs';
import { errnoOf } from '../../model/errors.js';
import { isNotThere, numbersIn, readIfThere, subdirectoriesOf } from '../kernel-files.js';

/** Processes may fork while they are being moved. */
const MOST_PASSES = 20;

/**
 * Runtimes size their heaps and their pools of threads by these, and most look only in their own
 * cgroup. The limit on memory goes before that on memory and swap, which may not be below it.
 */
const LIMITS = [
  ...['memory.limit_in_bytes', 'memory.memsw.limit_in_bytes', 'memory.soft_limit_in_bytes'],
  ...['memory.max', 'memory.high', 'memory.low', 'memory.min', 'memory.swap.max', 'cpu.max'],
];

export function write(directory: string, name: string, value: string | number): void {
  writeFileSync(`${directory}/${name}`, String(value), { flag: 'r+' });
}

/** The limits above apply anyway. This only lets them be seen from below. */
export function copyLimits(from: string, to: string): void {
  for (const name of LIMITS) {
    const [wanted, present] = [from, to].map((directory) => readIfThere(`${directory}/${name}`));
    if (wanted !== undefined && present !== undefined && wanted !== present)
      write(to, name, wanted.trim());
  }
}

export function moveProcesses(from: string, to: string): void {
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    // One of another pid namespace is listed as 0, which in a write would mean memheat itself.
    const pids = numbersIn(readIfThere(`${from}/cgroup.procs`) ?? '').filter((pid) => pid > 0);
    if (pids.length === 0) return;
    for (const pid of pids) {
      try {
        write(to, 'cgroup.procs', pid);
      } catch (error) {
        if (errnoOf(error) !== 'ESRCH') throw error;
      }
    }
  }
}

/** With those below it. False if a process is still in one of them. */
export function removeIfEmpty(directory: string): boolean {
  for (const below of subdirectoriesOf(directory) ?? []) removeIfEmpty(below);
  try {
    rmdirSync(directory);
  } catch (error) {
    if (errnoOf(error) === 'EBUSY') return false;
    if (!isNotThere(error)) throw error;
  }
  return true;
}
