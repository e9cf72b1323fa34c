import { errnoOf, MemheatError } from '../../model/errors.js';
import { MEMORY_KINDS, type ByKind } from '../../model/memory.js';
import { LIMITS } from '../../model/sampler-options.js';
import { systemClock } from '../native/clock.js';
import type { Probe } from '../probe.js';
import { ProcessMemory } from './process-memory.js';
import type { ProcessSet } from './process-set.js';
import { unlessGone } from './unless-gone.js';

/** A process may be started outside its cgroup and moved in at once. */
export const NEWBORN_MS = 2000;
/** Below this share of the target, a newcomer's unknown past is not worth a new start. */
const NEGLIGIBLE_SHARE = 0.02;

export interface GroupEvents {
  /** The process has exited, execed or left. */
  addressSpaceEnded(process: ProcessMemory): void;
  refused(pid: number): void;
}

/** The live processes of a target, following fork, exec and exit. */
export class ProcessGroup {
  /** One for each address space: processes that share theirs count once. */
  members: readonly ProcessMemory[] = [];
  /** Goes up when a process with a past of its own is moved in. */
  epoch = 0;

  private readonly held = new Map<number, ProcessMemory>();
  private refreshedMs = -Infinity;

  constructor(
    private readonly probe: Probe,
    private readonly processSet: ProcessSet,
    private readonly events: GroupEvents,
  ) {}

  mappedPages(): ByKind {
    const pages = { anon: 0, file: 0, shmem: 0 };
    for (const { pagesByKind } of this.members)
      for (const kind of MEMORY_KINDS) pages[kind] += pagesByKind[kind];
    return pages;
  }

  /** Reads the members' counters again, and nothing else. False if one has exited, execed or forked. */
  inspect(): boolean {
    return this.members.every((member) => unlessGone(() => member.inspectUnlessChanged()) ?? false);
  }

  refresh(): void {
    const nowMs = systemClock.nowMs();
    let joined: ProcessMemory[];
    try {
      joined = this.followPids();
    } finally {
      const bySpace = new Map<number, ProcessMemory>();
      for (const process of this.held.values()) {
        const { addressSpaceId, kernelThread } = process.info;
        if (!kernelThread && !bySpace.has(addressSpaceId)) bySpace.set(addressSpaceId, process);
      }
      this.members = [...bySpace.values()];
    }
    for (const member of this.members) unlessGone(() => member.updateExtents());

    const pagesOf = (processes: readonly ProcessMemory[]): number =>
      processes.reduce((pages, process) => pages + process.residentPages, 0);
    const movedIn = joined.filter(({ info }) => info.startMs < this.refreshedMs - NEWBORN_MS);
    if (pagesOf(movedIn) > pagesOf(this.members) * NEGLIGIBLE_SHARE) this.epoch++;
    this.refreshedMs = nowMs;
  }

  close(): void {
    for (const process of this.held.values()) this.drop(process);
    this.members = [];
  }

  /** Returns those that are new. */
  private followPids(): ProcessMemory[] {
    const pids = new Set(this.processSet.pids());
    if (pids.size > LIMITS.processesPerTarget) {
      throw new MemheatError(
        `it has ${pids.size} processes, and the limit is ${LIMITS.processesPerTarget}: watch the cgroups below it instead`,
      );
    }
    for (const process of this.held.values()) {
      const state = pids.has(process.pid) ? unlessGone(() => process.inspect()) : undefined;
      if (state === undefined) this.drop(process);
      else if (state.execed) this.events.addressSpaceEnded(process);
    }

    const joined = [...pids].flatMap((pid) => (this.held.has(pid) ? [] : (this.hold(pid) ?? [])));
    if (joined.length === 0) return joined;
    // A pid may have gone to a stranger between being listed and being held.
    const stillListed = new Set(this.processSet.pids());
    for (const process of joined) if (!stillListed.has(process.pid)) this.drop(process);
    return joined.filter(({ pid }) => stillListed.has(pid));
  }

  private hold(pid: number): ProcessMemory | undefined {
    let process;
    try {
      process = new ProcessMemory(this.probe, pid);
      this.held.set(pid, process);
      if (!process.info.kernelThread) this.probe.route.admit(process);
    } catch (error) {
      const errno = errnoOf(error);
      if (errno === 'EPERM' && process !== undefined) this.events.refused(pid);
      // Kernels differ in what they call a process that is just being reaped.
      else if (errno !== 'ESRCH' && errno !== 'EINVAL' && errno !== 'ENOENT') throw error;
    }
    return process;
  }

  private drop(process: ProcessMemory): void {
    this.held.delete(process.pid);
    this.events.addressSpaceEnded(process);
    process.close();
  }
}
