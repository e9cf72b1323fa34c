import { existsSync, readlinkSync, watch, type FSWatcher } from 'node:fs';
import { join, resolve } from 'node:path';
import type { CgroupCharge } from '../model/charge.js';
import { errnoOf, MemheatError, TargetGoneError } from '../model/errors.js';
import type { ByKind } from '../model/memory.js';
import type { MemoryConditions, ProcessSet } from '../probe/process/process-set.js';
import { counterIn, linksOf, numbersIn, readIfThere, subdirectoriesOf } from './kernel-files.js';
import { MemoryGauge } from './memory-gauge.js';
import { FloorHistory } from './memory/floor-history.js';
import { HeldFiles } from './memory/held-files.js';
import type { NodeReclaim } from './node-reclaim.js';

/** The kernel gives the first pid namespace a fixed number. */
const HOST_PID_NAMESPACE = 'pid:[4026531836]';

/** The directory of a cgroup given as one, or by its path in the hierarchy. Memory's goes first. */
export function findCgroup(path: string, cgroupfs: string): string | undefined {
  const below = ['memory', '.', 'unified'].map((hierarchy) => join(cgroupfs, hierarchy, path));
  const candidates = path.startsWith('/') ? [resolve(path), ...below] : [...below, resolve(path)];
  return candidates.find((directory) => existsSync(join(directory, 'cgroup.procs')));
}

/** The directory of the memory cgroup named in a /proc/PID/cgroup, if it can be seen from here. */
export function memoryCgroupOf(listing: string, cgroupfs: string): string | undefined {
  const path = (/^\d+:(?:[^:]*,)?memory(?:,[^:]*)?:(.*)$/m.exec(listing) ??
    /^0::(.*)$/m.exec(listing))?.[1];
  // A path that climbs lies outside our cgroup namespace.
  return path === undefined || path.startsWith('/..')
    ? undefined
    : findCgroup(`.${path}`, cgroupfs);
}

/** All the processes in a cgroup and below it. */
export class CgroupProcesses implements ProcessSet {
  readonly floors: FloorHistory;

  private readonly gauge: MemoryGauge;
  private readonly held: HeldFiles;
  private watcher?: FSWatcher;
  /** The cgroups below it, as of the last listing. */
  private descendants?: string[];

  constructor(
    private readonly directory: string,
    node: NodeReclaim,
    longestWindowMs = 0,
  ) {
    this.floors = new FloorHistory(longestWindowMs);
    this.held = new HeldFiles(directory);
    this.gauge = new MemoryGauge(directory, node, this.floors, this.held);
  }

  pids(): readonly number[] {
    const pids: number[] = [];
    const descendants: string[] = [];
    if (!collectPids(this.directory, pids, descendants))
      throw new TargetGoneError(`cgroup ${this.directory} was removed`);
    this.descendants = descendants;
    // Version 2 lists a process of another pid namespace as 0, and version 1 leaves it out.
    if (pids.includes(0) || (pids.length === 0 && this.hasHiddenProcesses())) {
      throw new MemheatError(
        "its processes are in a pid namespace that cannot be seen from here: run memheat in the host's (hostPID)",
      );
    }
    return pids;
  }

  conditions(mappedPages: ByKind): MemoryConditions {
    // The first reading is the baseline, and comes before the first listing.
    if (this.descendants === undefined) collectPids(this.directory, [], (this.descendants = []));
    return this.gauge.readCgroup(mappedPages, this.descendants);
  }

  get charge(): CgroupCharge | undefined {
    return this.gauge.charge;
  }

  get chargeAgeMs(): number {
    return this.gauge.chargeAgeMs;
  }

  readCharge(): void {
    this.gauge.readCharge(this.descendants ?? []);
  }

  /**
   * Calls back when the last process ends, as the cgroup is then about to be removed. Only version 2
   * tells of that, and only while the node has watches to spare.
   */
  onEmptied(listener: () => void): void {
    const path = `${this.directory}/cgroup.events`;
    try {
      if (existsSync(path))
        this.watcher = watch(path, { persistent: false }, listener).on('error', () => undefined);
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
    }
  }

  /** Whether it has been removed. Its charge then has the kills that came after the last reading. */
  hasEnded(): boolean {
    const isGone = !existsSync(this.directory);
    if (isGone) this.gauge.countLastKills();
    return isGone;
  }

  close(): void {
    this.watcher?.close();
    this.gauge.close();
    this.held.close();
  }

  private hasHiddenProcesses(): boolean {
    const anonymousBytes =
      counterIn(readIfThere(`${this.directory}/memory.stat`) ?? '', 'total_rss') ?? 0;
    return anonymousBytes > 0 && readlinkSync('/proc/self/ns/pid') !== HOST_PID_NAMESPACE;
  }
}

/** False if the directory has gone. */
function collectPids(directory: string, pids: number[], descendants: string[]): boolean {
  // A directory has two links, plus one for each below it. Listing a cgroup's many files is dear.
  const below = linksOf(directory) === 2 ? [] : subdirectoriesOf(directory);
  if (below === undefined) return false;
  for (const pid of numbersIn(readIfThere(`${directory}/cgroup.procs`) ?? '')) pids.push(pid);
  for (const subdirectory of below) {
    if (collectPids(subdirectory, pids, descendants)) descendants.push(subdirectory);
  }
  return true;
}
