import { existsSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { isNotThere, readIfThere, subdirectoriesOf } from '../kernel-files.js';

/** "hidden": its processes are in a pid namespace that the agent cannot see into. */
export type ContainerRole = 'nobody' | 'hidden' | 'agent' | 'pause' | 'sandbox' | 'workload';

/** gVisor's and Kata's processes, whose memory is a whole guest's. */
const SANDBOX_PROGRAM = /^(runsc(-sandbox|-gofer)?|containerd-shim-kata-v2)$/;
/** A sandbox's own processes are its oldest, which its cgroup lists among the first. */
const MOST_PROGRAMS_READ = 8;
/** By now a runtime has execed the container's program, whose role holds for as long as it lives. */
const SETTLED_MS = 12_000;

export interface NodeView {
  readonly procfs: string;
  readonly ownPid: string;
}

/** The agent's pid as `procfs` numbers it. */
export function ownPidIn(procfs: string): string {
  try {
    return readlinkSync(`${procfs}/self`);
  } catch (error) {
    if (!isNotThere(error)) throw error;
    return String(process.pid);
  }
}

/** Tells, scan after scan, who runs in one container's cgroup. */
export class RoleReader {
  private workload?: { readonly firstPid: string; readonly sinceMs: number };

  constructor(
    private readonly directory: string,
    private readonly node: NodeView,
  ) {}

  /** A container that the API server has named is no sandbox. */
  read(isNamed: boolean, nowMs: number): ContainerRole {
    const { workload, node } = this;
    const isSettled = workload !== undefined && nowMs - workload.sinceMs > SETTLED_MS;
    if (isSettled && existsSync(`${node.procfs}/${workload.firstPid}`)) return 'workload';

    const pids = firstPidsBelow(this.directory);
    const role = roleOf(pids, node, isNamed);
    if (role !== 'workload') this.workload = undefined;
    else if (pids[0] !== workload?.firstPid) this.workload = { firstPid: pids[0], sinceMs: nowMs };
    return role;
  }
}

function roleOf(pids: string[], { procfs, ownPid }: NodeView, isNamed: boolean): ContainerRole {
  if (pids.includes(ownPid)) return 'agent';
  if (pids.length > 0 && pids.every((pid) => pid === '0')) return 'hidden';
  if (!pids.some((pid) => existsSync(`${procfs}/${pid}`))) return 'nobody';
  if (isNamed) return 'workload';
  if (pids.length === 1 && readIfThere(`${procfs}/${pids[0]}/comm`) === 'pause\n') return 'pause';
  const programOf = (pid: string): string =>
    basename(readIfThere(`${procfs}/${pid}/cmdline`)?.split('\0', 1)[0] ?? '');
  const programs = pids.slice(0, MOST_PROGRAMS_READ).map(programOf);
  return programs.some((program) => SANDBOX_PROGRAM.test(program)) ? 'sandbox' : 'workload';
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
