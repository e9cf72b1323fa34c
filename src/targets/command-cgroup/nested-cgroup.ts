// A cgroup for a command, below the caller's, so that all the caller's limits go on applying.
//
// On version 2, a cgroup that has processes cannot give the memory controller to a child. So while
// any run lasts, the caller's processes wait in a child of their own, and the last run moves them back.
import { randomInt } from 'node:crypto';
import { existsSync, mkdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MemheatError } from '../../model/errors.js';
import { locksOn, type ByteLocks } from '../../probe/byte-locks.js';
import { readIfThere, subdirectoriesOf } from '../kernel-files.js';
import { copyLimits, moveProcesses, removeIfEmpty, write } from './cgroup-writes.js';
import type { MemoryCgroup } from './own-cgroup.js';

const CALLERS = 'memheat-caller';
const RUN = /^memheat-run-(\d+)$/;
/** Bytes of the caller's directory to lock. Each run also locks that of its number, until it dies. */
const [IN_USE, RESTORING, FIRST_NUMBER] = [0, 1, 2];
/** A process that has been reaped can keep its cgroup busy for a moment. */
const WAIT = { everyMs: 5, times: 40 };

export class NestedCgroup {
  readonly directory: string;

  private readonly home: string;
  private readonly callers: string;
  private readonly locks: ByteLocks;
  private readonly number = randomInt(FIRST_NUMBER, 2 ** 31);

  constructor(private readonly own: MemoryCgroup) {
    this.home = basename(own.directory) === CALLERS ? dirname(own.directory) : own.directory;
    this.callers = `${this.home}/${CALLERS}`;
    this.directory = `${this.home}/memheat-run-${this.number}`;
    this.locks = locksOn(this.home);
  }

  /** Makes it, and moves the process in. Call `remove` afterwards, also if this throws. */
  async enclose(pid: number): Promise<void> {
    const { home, directory, locks } = this;
    locks.hold(this.number);
    locks.hold(IN_USE);
    if (!(await until(() => !locks.heldByOther(RESTORING))))
      throw new MemheatError(`another memheat is tidying ${home}`);
    if (readIfThere(`${home}/memory.use_hierarchy`)?.startsWith('0'))
      throw new MemheatError(`the limits of ${home} would not apply below it`);
    this.removeAbandoned();
    mkdirSync(directory);
    if (this.own.version === 2) this.shareControllers();
    copyLimits(home, directory);
    write(directory, 'cgroup.procs', pid);
  }

  /** Processes that are still running go to where the caller's are. */
  async remove(): Promise<void> {
    const { home, locks } = this;
    try {
      await until(() => this.dissolve(this.directory));
      locks.release(IN_USE);
      locks.hold(RESTORING);
      if (locks.heldByOther(IN_USE) || !existsSync(this.callers)) return;
      if (!this.removeAbandoned()) return;
      write(home, 'cgroup.subtree_control', '-memory -cpu');
      await until(() => (moveProcesses(this.callers, home), removeIfEmpty(this.callers)));
    } finally {
      locks.close();
    }
  }

  private shareControllers(): void {
    const { home, callers } = this;
    const lists = (name: string): boolean =>
      /\bmemory\b/.test(readIfThere(`${home}/${name}`) ?? '');
    if (lists('cgroup.subtree_control')) return;
    if (!lists('cgroup.controllers'))
      throw new MemheatError(`${home} has no memory controller to pass on`);
    // The root has no type, and is the one cgroup that may keep its processes.
    if (!existsSync(`${home}/cgroup.type`)) return write(home, 'cgroup.subtree_control', '+memory');
    mkdirSync(callers, { recursive: true });
    moveProcesses(home, callers);
    const hasCpuLimit = /^\d/.test(readIfThere(`${home}/cpu.max`) ?? '');
    write(home, 'cgroup.subtree_control', hasCpuLimit ? '+memory +cpu' : '+memory');
    copyLimits(home, callers);
  }

  /** Those of runs that were killed. False if any remains. */
  private removeAbandoned(): boolean {
    return (subdirectoriesOf(this.home) ?? [])
      .map((directory) => {
        const number = Number(RUN.exec(basename(directory))?.[1]);
        if (!(number < 2 ** 31)) return true;
        return !this.locks.heldByOther(number) && this.dissolve(directory);
      })
      .every(Boolean);
  }

  private dissolve(directory: string): boolean {
    moveProcesses(directory, existsSync(this.callers) ? this.callers : this.home);
    return removeIfEmpty(directory);
  }
}

async function until(isDone: () => boolean): Promise<boolean> {
  for (let time = 0; time < WAIT.times; time++) {
    if (isDone()) return true;
    await sleep(WAIT.everyMs);
  }
  return false;
}
