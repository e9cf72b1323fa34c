// /proc/PID/clear_refs. Only 1, 2 and 3 are ever written: 4 would clear the soft-dirty bits that
// checkpointing relies on, and 5 a peak that others read.
import { closeSync, constants, openSync, readdirSync, readFileSync, writeSync } from 'node:fs';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { addon, type Walker } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { inspectProcess } from '../native/process-rows.js';
import type { RouteTarget } from '../routes/route.js';

/** The mappings that a sweep walks. Shared memory is a file's, and so is a file's private copy. */
export interface Reach {
  readonly anonymous: boolean;
  readonly files: boolean;
}

const REMEDIES: Readonly<Partial<Record<string, string>>> = {
  EACCES: "grant CAP_DAC_OVERRIDE, as the file is the process's own, and check AppArmor or SELinux",
  EPERM: 'check AppArmor or SELinux',
  EROFS: 'mount the procfs of --path.procfs writable',
  ENOENT: 'use a kernel with CONFIG_PROC_PAGE_MONITOR',
};

/** For how long the process's mappings were locked, and the CPU time that went into that. */
export interface Stall {
  readonly wallMs: number;
  readonly cpuMs: number;
}

/** `mayHold` has the last word, once it is known whether the CPU is reserved. Throws as `checkAccess` does. */
export function clearRefs(
  walker: Walker,
  target: RouteTarget,
  reach: Reach,
  mayHold: (isReserved: boolean) => boolean = () => true,
): Stall | undefined {
  const value = reach.anonymous ? (reach.files ? '1' : '2') : '3';
  return withFile(walker, target, (fd) =>
    addon().withReservedCpu((isReserved) => {
      if (!mayHold(isReserved)) return undefined;
      const [beganMs, beganCpuMs] = [systemClock.nowMs(), systemClock.cpuMs()];
      writeSync(fd, value);
      return { cpuMs: systemClock.cpuMs() - beganCpuMs, wallMs: systemClock.nowMs() - beganMs };
    }),
  );
}

/** Throws a MemheatError if the process cannot be swept, and ESRCH if it has exited. */
export function checkAccess(walker: Walker, target: RouteTarget): void {
  withFile(walker, target, () => 0);
}

function withFile<Result>(
  walker: Walker,
  target: RouteTarget,
  use: (fd: number) => Result,
): Result {
  let fd: number | undefined;
  try {
    const { threads } = inspectProcess(walker, target.handle);
    const directory = threads > 1 ? ofLiveThread(target.directory) : target.directory;
    fd = openSync(`${directory}/clear_refs`, constants.O_WRONLY);
    // The path goes by number, but the open file stays with its process. If ours is still there,
    // the number was not another's.
    inspectProcess(walker, target.handle);
    return use(fd);
  } catch (error) {
    const remedy = REMEDIES[errnoOf(error) ?? ''];
    if (remedy === undefined) throw error;
    walker.inspect(target.handle);
    throw new MemheatError(`cannot write clear_refs (${messageOf(error)}): ${remedy}`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** The file of a main thread that has exited takes a write, and clears nothing. */
function ofLiveThread(directory: string): string {
  if (!readFileSync(`${directory}/statm`, 'utf8').startsWith('0 ')) return directory;
  // The oldest of the others is the least likely to end now.
  const [main, oldest = main] = readdirSync(`${directory}/task`);
  return `${directory}/task/${oldest}`;
}
