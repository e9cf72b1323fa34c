import { errnoOf, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { Descendants } from '../../targets/descendants.js';
import { readIfThere } from '../../targets/kernel-files.js';
import { seesOwnProcfs } from '../follow-processes.js';

const SHORTEST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 30_000;
const SHARE_OF_TIME = 0.002;

/** What any user can read in /proc about a command's processes, at its highest. */
export class ProcfsPeaks {
  /** The only part of the kernel's memory that is counted by process. */
  pageTableBytes?: number;
  /** A page counts in equal parts for all that map it, outside the command too: a lower bound. */
  proportionalBytes?: number;
  /** Reading it walks all their page tables, so it is only for where the probe cannot run. */
  wantsProportional = false;

  private readonly family = new Descendants('/proc');

  constructor(private readonly log: Log) {}

  follow(reaperPid: number, pauseMs = SHORTEST_PAUSE_MS): void {
    setTimeout(() => {
      const startedMs = performance.now();
      try {
        if (!seesOwnProcfs()) return;
        this.read(this.family.of([reaperPid]));
      } catch (error) {
        return this.log.warn('procfs', `cannot read the command's processes: ${messageOf(error)}`);
      }
      const affordableMs = (performance.now() - startedMs) / SHARE_OF_TIME;
      this.follow(
        reaperPid,
        Math.min(Math.max(affordableMs, SHORTEST_PAUSE_MS), 2 * pauseMs, LONGEST_PAUSE_MS),
      );
    }, pauseMs).unref();
  }

  private read(pids: readonly number[]): void {
    if (pids.length === 0) return;
    const sum = (file: string, field: RegExp): number =>
      pids.reduce((bytes, pid) => bytes + bytesIn(`/proc/${pid}/${file}`, field), 0);
    this.pageTableBytes = Math.max(this.pageTableBytes ?? 0, sum('status', /^VmPTE:\s*(\d+)/m));
    if (!this.wantsProportional) return;
    const bytes = sum('smaps_rollup', /^Pss:\s*(\d+)/m);
    this.proportionalBytes = Math.max(this.proportionalBytes ?? 0, bytes);
  }
}

function bytesIn(path: string, kibField: RegExp): number {
  try {
    return Number(kibField.exec(readIfThere(path) ?? '')?.[1] ?? 0) * 1024;
  } catch (error) {
    // A process that has changed its user, as under sudo, is left out of the lower bound.
    if (errnoOf(error) === 'EACCES') return 0;
    throw error;
  }
}
