import { lstatSync, readFileSync } from 'node:fs';
import { errnoOf, MemheatError } from '../../model/errors.js';

/** A process's number in each pid namespace, from that of the procfs inwards. */
function pidsIn(status: string): number[] {
  return /^NSpid:\s*(.*)$/m.exec(status)?.[1].split(/\s+/).map(Number) ?? [];
}

/** A procfs, which may number processes as an outer pid namespace does. */
export class Procfs {
  /** How many pid namespaces ours lies below that of the procfs. */
  private readonly depth: number;

  constructor(readonly root: string) {
    this.depth = Math.max(0, pidsIn(this.ownStatus()).length - 1);
  }

  /** The number under which it lists a process that we hold by this pidfd. */
  listedNumberOf(pid: number, pidfd: number): number {
    if (this.depth === 0) return pid;
    const info = readFileSync(`${this.root}/self/fdinfo/${pidfd}`, 'utf8');
    return Number(/^Pid:\s*(\d+)/m.exec(info)?.[1] ?? 0);
  }

  /** Our own number for a listed process that is in our pid namespace or below it. */
  ownNumberOf(listed: number): number {
    if (this.depth === 0) return listed;
    return pidsIn(readFileSync(`${this.root}/${listed}/status`, 'utf8'))[this.depth];
  }

  private ownStatus(): string {
    try {
      return readFileSync(`${this.root}/self/status`, 'utf8');
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT' && errnoOf(error) !== 'ENOTDIR') throw error;
      const cause = lstatSync(`${this.root}/self`, { throwIfNoEntry: false })
        ? 'belongs to a pid namespace that this process is not in'
        : 'is not a procfs';
      throw new MemheatError(`${this.root} ${cause}: point --path.procfs at the host's /proc`);
    }
  }
}
