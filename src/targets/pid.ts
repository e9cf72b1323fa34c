import { readdirSync, readFileSync } from 'node:fs';
import { errnoOf, MemheatError, TargetGoneError } from '../model/errors.js';
import { holdProcess, type HeldProcess, type Probe, type ProcessInfo } from '../probe/probe.js';
import { unlessGone } from '../probe/process/process-memory.js';
import type { MemoryConditions, ProcessSet } from '../probe/process/process-set.js';
import { memoryCgroupOf } from './cgroup.js';
import { isNotThere, numbersIn, readIfThere } from './kernel-files.js';
import { MemoryGauge } from './memory-gauge.js';
import type { NodeReclaim } from './node-reclaim.js';

export interface PidOptions {
  readonly withDescendants: boolean;
  /** Of the process that is meant, if that is known. */
  readonly startMs?: number;
  readonly cgroupfs: string;
  readonly node: NodeReclaim;
}

/** One process, and perhaps all that descend from it, for as long as that very process lives. */
export class PidProcesses implements ProcessSet {
  readonly startMs: number;
  private readonly process: HeldProcess;
  private readonly gauge: MemoryGauge;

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
      const listing = readIfThere(`${this.process.directory}/cgroup`) ?? '';
      this.gauge = new MemoryGauge(memoryCgroupOf(listing, options.cgroupfs), options.node);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The command's name, or nothing if it has just gone. */
  comm(): string | undefined {
    try {
      return readFileSync(`${this.process.directory}/comm`, 'utf8').slice(0, -1);
    } catch {
      return undefined;
    }
  }

  pids(): readonly number[] {
    const descendants = this.options.withDescendants ? this.descendants() : [];
    if (unlessGone(() => inspect(this.probe, this.process)) === undefined)
      throw new TargetGoneError(`pid ${this.pid} has exited`);
    return [this.pid, ...descendants];
  }

  conditions(): MemoryConditions {
    return this.gauge.read();
  }

  close(): void {
    this.process.handle.close();
  }

  private descendants(): number[] {
    const { procfs } = this.probe;
    const family = new Set([this.process.listedPid]);
    const pids: number[] = [];
    for (const parent of family) {
      try {
        if (parent !== this.process.listedPid) pids.push(procfs.ownNumberOf(parent));
        for (const thread of readdirSync(`${procfs.root}/${parent}/task`)) {
          const children = readIfThere(`${procfs.root}/${parent}/task/${thread}/children`) ?? '';
          for (const child of numbersIn(children)) family.add(child);
        }
      } catch (error) {
        if (!isNotThere(error)) throw error;
      }
    }
    return pids;
  }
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
