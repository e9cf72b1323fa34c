import { Allowance } from '../../core/budget/allowance.js';
import { errnoOf, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { Descendants } from '../../targets/descendants.js';
import { readIfThere } from '../../targets/kernel-files.js';
import { seesOwnProcfs } from '../follow-processes.js';
import { listLargest, type Listing } from './largest-processes.js';

const SHORTEST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 30_000;
const SHARE_OF_TIME = 0.002;
const LISTINGS_BURST_MS = 50;
/** The processes are listed again when the command has grown by this factor. */
const RISE = { notable: 1.02, ifDear: 1.2 };

/** What any user can read in /proc about a command's processes, at its highest. */
export class ProcfsPeaks {
  /** The only part of the kernel's memory that is counted by process. */
  pageTableBytes?: number;
  /** A page counts in equal parts for all that map it, outside the command too: a lower bound. */
  proportionalBytes?: number;
  /** Reading it walks all their page tables, so it is only for where the probe cannot run. */
  wantsProportional = false;

  /** Its processes at the highest reading. */
  atPeak?: Listing;

  private readonly family = new Descendants('/proc');
  private readonly listings = new Allowance(SHARE_OF_TIME, LISTINGS_BURST_MS, performance.now());
  private reaperPid?: number;
  /** At the last reading of the command's cgroup, if it has one. */
  private floorBytes?: number;
  /** What all the processes of `atPeak` held. */
  private listedBytes = 0;

  constructor(private readonly log: Log) {}

  follow(reaperPid: number, pauseMs = SHORTEST_PAUSE_MS): void {
    this.reaperPid = reaperPid;
    setTimeout(() => {
      const affordableMs = this.timed(() => this.read()) / SHARE_OF_TIME;
      this.follow(
        reaperPid,
        Math.min(Math.max(affordableMs, SHORTEST_PAUSE_MS), 2 * pauseMs, LONGEST_PAUSE_MS),
      );
    }, pauseMs).unref();
  }

  /** The command's cgroup holds this much now. */
  noteFloor(bytes: number): void {
    this.floorBytes = bytes;
    const rise = this.listings.readyMs > performance.now() ? RISE.ifDear : RISE.notable;
    if (bytes <= (this.atPeak?.bytes ?? 0) * rise) return;
    this.listings.spend(
      this.timed(() => this.read(true)),
      performance.now(),
    );
  }

  /** Returns how long the action took. */
  private timed(action: () => void): number {
    const startedMs = performance.now();
    try {
      if (this.reaperPid !== undefined && seesOwnProcfs()) action();
    } catch (error) {
      this.log.warn('procfs', `cannot read the command's processes: ${messageOf(error)}`);
    }
    return performance.now() - startedMs;
  }

  private read(hasRisen = false): void {
    const pids = this.family.of([this.reaperPid!]);
    if (pids.length === 0) return;
    const statuses = pids.map((pid) => textOf(`/proc/${pid}/status`));
    this.pageTableBytes = Math.max(this.pageTableBytes ?? 0, bytesIn(statuses, 'VmPTE'));
    const sizes = pids.map((pid, i) => ({
      pid,
      bytes: bytesIn([statuses[i]], 'Rss(?:Anon|Shmem)'),
    }));
    const heldBytes = sizes.reduce((sum, size) => sum + size.bytes, 0);
    const bytes = this.floorBytes ?? heldBytes;
    // The last rise is listed too, however small, if the processes are still there to show it.
    if (hasRisen || (bytes >= (this.atPeak?.bytes ?? 0) && heldBytes > this.listedBytes))
      [this.atPeak, this.listedBytes] = [listLargest(sizes, bytes), heldBytes];
    if (!this.wantsProportional || this.floorBytes !== undefined) return;
    const rollups = pids.map((pid) => textOf(`/proc/${pid}/smaps_rollup`));
    this.proportionalBytes = Math.max(this.proportionalBytes ?? 0, bytesIn(rollups, 'Pss'));
  }
}

/** The sum of the fields whose names match, which are in KiB. */
function bytesIn(texts: readonly string[], name: string): number {
  const fields = texts.join('').matchAll(new RegExp(`^${name}:\\s*(\\d+)`, 'gm'));
  return [...fields].reduce((bytes, [, kib]) => bytes + Number(kib) * 1024, 0);
}

function textOf(path: string): string {
  try {
    return readIfThere(path) ?? '';
  } catch (error) {
    // A process that has changed its user, as under sudo, is left out of the lower bound.
    if (errnoOf(error) === 'EACCES') return '';
    throw error;
  }
}
