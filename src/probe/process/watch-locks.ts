import { addon, type ByteLocks } from '../native/addon.js';

/**
 * Lets agents see that they watch the same process, where each would hide accesses from the other.
 * Each takes a shared lock on the byte of the procfs root that has the pid's number.
 */
export class WatchLocks {
  private readonly locks: ByteLocks;
  /** Two targets of one agent can hold the same process. */
  private readonly holders = new Map<number, number>();

  constructor(procfsRoot: string) {
    this.locks = new (addon().ByteLocks)(procfsRoot);
  }

  hold(pid: number): void {
    this.locks.hold(pid);
    this.holders.set(pid, (this.holders.get(pid) ?? 0) + 1);
  }

  release(pid: number): void {
    const holders = (this.holders.get(pid) ?? 0) - 1;
    if (holders > 0) this.holders.set(pid, holders);
    else if (this.holders.delete(pid)) this.locks.release(pid);
  }

  isContended(pid: number): boolean {
    return this.locks.heldByOther(pid);
  }

  close(): void {
    this.holders.clear();
    this.locks.close();
  }
}
