import { existsSync, readlinkSync } from 'node:fs';
import { readIfThere, subdirectoriesOf } from '../kernel-files.js';

/** "hidden": its processes are in a pid namespace that the agent cannot see into. */
export type ContainerRole = 'nobody' | 'hidden' | 'agent' | 'pause' | 'workload';

/** The agent's pid as `procfs` numbers it. */
export function ownPidIn(procfs: string): string {
  try {
    return readlinkSync(`${procfs}/self`);
  } catch {
    return String(process.pid);
  }
}

/** Who runs in a container's cgroup. One that the API server has named is no pause container. */
export function roleOf(
  directory: string,
  { procfs, ownPid, isNamed }: { procfs: string; ownPid: string; isNamed: boolean },
): ContainerRole {
  const pids = firstPidsBelow(directory);
  if (pids.includes(ownPid)) return 'agent';
  if (pids.length > 0 && pids.every((pid) => pid === '0')) return 'hidden';
  if (!pids.some((pid) => existsSync(`${procfs}/${pid}`))) return 'nobody';
  const mayBePause = !isNamed && pids.length === 1;
  return mayBePause && readIfThere(`${procfs}/${pids[0]}/comm`) === 'pause\n'
    ? 'pause'
    : 'workload';
}

/** Some runtimes keep a container's processes in a leaf below its own cgroup. */
function firstPidsBelow(directory: string): string[] {
  const pids = readIfThere(`${directory}/cgroup.procs`)?.match(/\d+/g);
  if (pids) return pids;
  for (const child of subdirectoriesOf(directory) ?? []) {
    const below = firstPidsBelow(child);
    if (below.length > 0) return below;
  }
  return [];
}
