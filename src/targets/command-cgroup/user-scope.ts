// A login session's cgroup is root's. An ordinary user gets one from their own systemd instead.
import { execFile } from 'node:child_process';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { MemheatError, messageOf } from '../../model/errors.js';
import { readIfThere } from '../kernel-files.js';
import { ancestorsOf, numberAt } from '../memory/cgroup-files.js';
import { memoryCgroupOfProcess } from './own-cgroup.js';

const LONGEST_WAIT_MS = 5000;
const LOOK_EVERY_MS = 5;
/** Each begins with "max", or is empty, where it limits nothing. */
const LIMITS = [
  ...['memory.max', 'memory.high', 'memory.swap.max'],
  ...['cpu.max', 'cpuset.cpus', 'cpuset.mems', 'io.max'],
];
const MANAGER = ['org.freedesktop.systemd1', '/org/freedesktop/systemd1'];

/** Whether the user's scopes and this cgroup lie under one slice, whose limits then apply to both. */
export function isInUserSlice(directory: string): boolean {
  return directory.includes(`/user-${process.getuid!()}.slice/`);
}

/**
 * Moves the processes to a new scope, and returns its directory. systemd removes it once they have
 * all ended. Throws a MemheatError, as it does if they would escape a limit of `from`.
 */
export async function encloseInScope(from: string, pids: readonly number[]): Promise<string> {
  const left = [from, ...ancestorsOf(from)].filter(isInUserSlice);
  for (const directory of left) {
    const limit = LIMITS.find((name) => /^\d/.test(readIfThere(`${directory}/${name}`) ?? ''));
    if (limit) throw new MemheatError(`in a scope, the command would escape ${directory}/${limit}`);
  }
  // Most units have a limit on tasks, and the scope would get a default one.
  const tasks = Math.min(...left.map((directory) => numberAt(`${directory}/pids.max`) ?? Infinity));
  const name = `memheat-run-${process.pid}.scope`;
  const properties = [
    ['PIDs', 'au', String(pids.length), ...pids.map(String)],
    ['TasksMax', 't', String(tasks < Infinity ? tasks : 2n ** 64n - 1n)],
    ['MemoryAccounting', 'b', 'true'],
    // Otherwise systemd would end the whole command when one of its processes is OOM-killed.
    ['Delegate', 'b', 'true'],
    ['CollectMode', 's', 'inactive-or-failed'],
  ];
  const method = [`${MANAGER[0]}.Manager`, 'StartTransientUnit', 'ssa(sv)a(sa(sv))'];
  const values = [name, 'fail', String(properties.length), ...properties.flat(), '0'];
  try {
    await promisify(execFile)('busctl', ['--user', 'call', ...MANAGER, ...method, ...values], {
      timeout: LONGEST_WAIT_MS,
    });
  } catch (error) {
    const cause = (error as { stderr?: string }).stderr?.trim() || messageOf(error);
    throw new MemheatError(`the user's systemd gave no scope: ${cause}`);
  }
  for (const endMs = performance.now() + LONGEST_WAIT_MS; performance.now() < endMs;) {
    const directories = pids.map((pid) => memoryCgroupOfProcess(pid).directory);
    if (directories.every((directory) => basename(directory) === name)) return directories[0];
    await sleep(LOOK_EVERY_MS);
  }
  throw new MemheatError(`the user's systemd did not start ${name}`);
}
