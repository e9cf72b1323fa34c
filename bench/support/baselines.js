// The two ways in which a working set is measured without memheat.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { counterIn, readIfThere } from '../../dist/targets/kernel-files.js';

/**
 * cAdvisor's referenced bytes: clear every bit, wait, and add up smaps. Only with `flush` is it
 * exact. A file or shared mapping that several processes have counts as the largest of them.
 */
export async function referencedBytes(pids, windowMs, { flush, skipsFiles = false }) {
  for (const pid of pids) {
    writeFileSync(`/proc/${pid}/clear_refs`, '1');
    if (flush) writeFileSync(`/proc/${pid}/clear_refs`, '4');
  }
  await sleep(windowMs);
  const byMapping = new Map();
  for (const pid of pids) {
    const smaps = readFileSync(`/proc/${pid}/smaps`, 'latin1');
    for (const [, range, inode, name, kib] of smaps.matchAll(
      /^([\da-f]+-[\da-f]+) \S+ \S+ \S+ (\d+) *([^\n]*).*?^Referenced: +(\d+)/gms,
    )) {
      if (skipsFiles && /^\/(?!dev\/|SYSV)/.test(name)) continue;
      const key = inode === '0' ? `${pid} ${range}` : `${inode} ${range}`;
      byMapping.set(key, Math.max(byMapping.get(key) ?? 0, kib * 1024));
    }
  }
  return [...byMapping.values()].reduce((sum, bytes) => sum + bytes, 0);
}

/** Kubernetes' working set: usage less inactive file. NaN if the cgroup has no memory controller. */
export function kubernetesBytes({ directory }) {
  const read = (name) => readIfThere(`${directory}/memory.${name}`);
  const stat = read('stat') ?? '';
  const inactive = counterIn(stat, 'total_inactive_file') ?? counterIn(stat, 'inactive_file');
  return Number(read('usage_in_bytes') ?? read('current')) - inactive;
}
