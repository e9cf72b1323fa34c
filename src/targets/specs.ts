import { MemheatError } from '../model/errors.js';
import { PAGE_BYTES } from '../model/memory.js';
import type { TargetSettings } from '../model/settings.js';
import type { TargetSpec } from '../model/specs.js';
import { findCgroup } from './cgroup.js';

export function pidSpec(pid: number, withDescendants = false): TargetSpec {
  return { type: 'pid', id: `pid ${pid}`, labels: {}, pid, withDescendants };
}

/** The targets that the settings name outright, each once. */
export function namedSpecs(
  { pids, cgroups, physical }: TargetSettings,
  cgroupfs: string,
): TargetSpec[] {
  const specs = [...new Set(pids)].map((pid) => pidSpec(pid));
  for (const cgroup of new Set(cgroups)) {
    const directory = findCgroup(cgroup, cgroupfs);
    if (directory === undefined) {
      throw new MemheatError(
        `no cgroup ${JSON.stringify(cgroup)} here or under ${cgroupfs}: give a directory that holds cgroup.procs, or set --path.cgroupfs`,
      );
    }
    specs.push({ type: 'cgroup', id: `cgroup ${cgroup}`, labels: { cgroup }, directory });
  }
  if (physical !== undefined) {
    const address = (frame: number): string => `0x${(frame * PAGE_BYTES).toString(16)}`;
    const label =
      physical === 'all'
        ? physical
        : physical.map(({ start, end }) => `${address(start)}-${address(end)}`).join();
    specs.push({ type: 'physical', id: 'physical', labels: { physical: label }, ranges: physical });
  }
  return specs;
}
