import { errnoOf, MemheatError, TargetGoneError } from '../model/errors.js';
import type { ByKind } from '../model/memory.js';
import type { Probe, ProcessInfo } from '../probe/probe.js';
import { holdProcess, type HeldProcess } from '../probe/process/held-process.js';
import { unlessGone } from '../probe/process/unless-gone.js';
import type { MemoryConditions, ProcessSet } from '../probe/process/process-set.js';
import { memoryCgroupOf } from './cgroup.js';
import { Descendants } from './descendants.js';
import { isNotThere, readIfThere } from './kernel-files.js';
import { MemoryGauge } from './memory-gauge.js';
import type { NodeReclaim } from './node-reclaim.js';

export interface PidOptions {
  readonly withDescendants?: boolean;
  readonly reaperPid?: number;
  /** Of the process that is meant, if that is known. */
  readonly startMs?: number;
  /** A memory cgroup that holds just these processes, and whether the use of its files is seen. */
  readonly directory?: string;
  readonly seesCache?: boolean;
  readonly cgroupfs: string;
  readonly node: NodeReclaim;
}

/** One process, and perhaps all that descend from it, for as long as that very process lives. */
export class PidProcesses implements ProcessSet {
  readonly startMs: number;
  private readonly process: HeldProcess;
  private readonly gauge: MemoryGauge;
  private readonly family: Descendants;
  /** By the procfs's numbers. */
  private readonly ancestors: number[];

  /** Throws a MemheatError if the process cannot be watched. */
  constructor(
    private readonly probe: Probe,
    private readonly pid: number,
    private readonly options: PidOptions,
  ) {
    ({ process: this.process, startMs: this.startMs } = holdWatchable(probe, pid));
    try {
      if (this.startMs !== (options.startMs ?? this.startMs))
        throw new TargetGoneError(`pid ${pid} has exited`);
      this.family = new Descendants(probe.procfs.root);
      this.ancestors = [this.process.listedPid];
      if (options.reaperPid !== undefined) {
        const reaper = unlessGone(() => holdProcess(options.reaperPid!, probe.procfs));
        if (reaper) this.ancestors.push(reaper.listedPid);
        reaper?.handle.close();
      }
      const listing = readIfThere(`${this.process.directory}/cgroup`) ?? '';
      this.gauge = new MemoryGauge(
        options.directory ?? memoryCgroupOf(listing, options.cgroupfs),
        options.node,
      );
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The command's name, or nothing if it has just gone. */
  comm(): string | undefined {
    return commIn(this.process.directory);
  }

  pids(): readonly number[] {
    const descendants = this.options.withDescendants ? this.descendants() : [];
    if (unlessGone(() => inspect(this.probe, this.process)) === undefined)
      throw new TargetGoneError(`pid ${this.pid} has exited`);
    return [this.pid, ...descendants];
  }

  conditions(mappedPages: ByKind): MemoryConditions {
    const { directory, seesCache } = this.options;
    if (directory === undefined) return this.gauge.read();
    const conditions = this.gauge.readCached(mappedPages);
    // Every build has files in the cache. Unobserved, they would hide its working set.
    const { unmappedPages } = conditions;
    return seesCache || unmappedPages === undefined
      ? conditions
      : { ...conditions, unmappedPages: { ...unmappedPages, file: 0 } };
  }

  close(): void {
    this.process.handle.close();
  }

  private descendants(): number[] {
    return this.family.of(this.ancestors).flatMap((listed) => {
      try {
        return this.probe.procfs.ownNumberOf(listed);
      } catch (error) {
        if (isNotThere(error)) return [];
        throw error;
      }
    });
  }
}

/** The name of the process that has this directory in a procfs, or nothing if it has gone. */
export function commIn(directory: string): string | undefined {
  const line = readIfThere(`${directory}/comm`);
  return line ? Buffer.from(line.slice(0, -1), 'latin1').toString() : undefined;
}

/** Tries twice, as one look may fall on an exec. */
function inspect({ walker }: Probe, { handle }: HeldProcess): ProcessInfo {
  return unlessGone(() => walker.inspect(handle)) ?? walker.inspect(handle);
}

function holdWatchable(probe: Probe, pid: number): { process: HeldProcess; startMs: number } {
  let process: HeldProcess | undefined;
  try {
    process = holdProcess(pid, probe.procfs);
    const { kernelThread, startMs } = inspect(probe, process);
    if (kernelThread) {
      throw new MemheatError(
        `pid ${pid} is a kernel thread, which has no memory of its own: name a process`,
      );
    }
    unlessGone(() => probe.route.admit(process!));
    return { process, startMs };
  } catch (error) {
    process?.handle.close();
    throw explain(error, pid, process !== undefined);
  }
}

function explain(error: unknown, pid: number, exists: boolean): unknown {
  switch (errnoOf(error)) {
    case 'ESRCH':
      return new TargetGoneError(
        exists
          ? `pid ${pid} has exited and is a zombie: name a running process`
          : `no process has pid ${pid} in this pid namespace: check the number with ps`,
      );
    case 'EINVAL':
    case 'ENOENT':
      return new MemheatError(
        `${pid} is the id of a thread: name its process (Tgid in /proc/${pid}/status)`,
      );
    case 'EPERM':
      return new MemheatError(
        `not permitted to sample pid ${pid}: run as root or grant CAP_SYS_PTRACE, and check AppArmor or SELinux`,
      );
    default:
      return error;
  }
}
