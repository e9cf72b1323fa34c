import { existsSync, readlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { CgroupCharge } from '../model/charge.js';
import { MemheatError, TargetGoneError } from '../model/errors.js';
import type { ByKind } from '../model/memory.js';
import type { MemoryConditions, ProcessSet } from '../probe/process/process-set.js';
import { counterIn, linksOf, numbersIn, readIfThere, subdirectoriesOf } from './kernel-files.js';
import { MemoryGauge } from './memory-gauge.js';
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
  private readonly gauge: MemoryGauge;
  /** The cgroups below it, as of the last listing. */
  private descendants?: string[];

  constructor(
    private readonly directory: string,
    node: NodeReclaim,
  ) {
    this.gauge = new MemoryGauge(directory, node);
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
