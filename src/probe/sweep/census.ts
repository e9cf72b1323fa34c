// A round: reads every page table of a target's processes, and sweeps each right after its read.
import type { Sweep } from '../../core/rounds/sweep-log.js';
import type { CensusSource, Count, SweepPlan } from '../../core/source.js';
import type { Log } from '../../model/log.js';
import type { ByKind, MemoryKind, UnobservedReason } from '../../model/memory.js';
import { systemClock } from '../native/clock.js';
import type { Probe } from '../probe.js';
import type { ProcessMemory } from '../process/process-memory.js';
import { unlessGone } from '../process/unless-gone.js';
import { SWEPT_REASONS } from '../spaces/batch-read.js';
import { ANON } from './choose-reach.js';
import { Frames } from './frames.js';
import { hasGuest, Sweeper, type SweptTarget } from './sweeper.js';

/** After either a round lets the other targets have a turn. At a low CPU weight the second comes first. */
const STEP = { cpuMs: 40, wallMs: 1500 };
const WANTED_MARKS = 2048;
/** A fault on a file maps up to 16 pages, with their bits set. */
const MAPPED_AHEAD_SHARE = 15 / 16;
/** A child is looked at again once it has lived this much longer, up to this age. */
const GLANCE_GROWTH = 1.25;
const NEWBORN_MS = 30_000;

export interface CountedTarget extends SweptTarget {
  doubt(kind: MemoryKind, sinceMs: number): UnobservedReason | undefined;
  joinPages(process: ProcessMemory, pages: Float64Array): Float64Array;
}

function startStep(): () => boolean {
  const [cpuMs, wallMs] = [systemClock.cpuMs() + STEP.cpuMs, systemClock.nowMs() + STEP.wallMs];
  return () => systemClock.cpuMs() > cpuMs || systemClock.nowMs() > wallMs;
}

export class ProcessCensus implements CensusSource {
  readonly overcomes = SWEPT_REASONS;
  readonly sweeper: Sweeper;

  /** It is counted whenever that is safe, however seldom it can afford that. */
  isWanted = false;
  /** Hears of each count, while its frames can still be claimed. */
  counted?: CensusSource['counted'];
  frames?: Frames;
  /** Newest first: the sweeps that the frames' ages go by. */
  sweeps: readonly Sweep[] = [];

  private beganMs = Infinity;
  /** Each process's counters as of its last sweep. */
  private readonly swept = new WeakMap<ProcessMemory, ProcessMemory['info']>();
  private readonly nextGlanceMs = new WeakMap<ProcessMemory, number>();

  constructor(
    private readonly probe: Probe,
    mode: 'auto' | 'always',
    private readonly target: CountedTarget,
    private readonly log: Log,
  ) {
    this.sweeper = new Sweeper(probe, mode, target, log);
  }

  sharedProcesses(): readonly number[] {
    const ids = this.target.members().map(({ info }) => info.addressSpaceId);
    return ids.filter((id) => !this.probe.watchers.isAlone(id));
  }

  planAll(affords: (plan: SweepPlan) => boolean): SweepPlan | undefined {
    return this.sweeper.planAll(affords);
  }

  plan(blockedBytes: ByKind, residentBytes: number): SweepPlan | undefined {
    return this.sweeper.plan(blockedBytes, residentBytes);
  }

  *round({ kinds }: SweepPlan, sweeps: boolean): Generator<void, Count> {
    const { target, sweeper } = this;
    const frames = this.open();
    const reach = { anonymous: kinds.includes('anon'), files: kinds.includes('file') };
    const processes = target.members();
    const residentPages = processes.reduce((pages, each) => pages + each.residentPages, 0);
    const markOrder = Math.max(1, Math.ceil(Math.log2(residentPages / WANTED_MARKS)));
    // The flags of a file's page are also set by strangers, so they count only where we can have.
    const referencedKinds = processes.some((each) => this.hasDoneIo(each)) ? 0b111 : ANON;
    const marks: Float64Array[] = [];
    const sweep = { stallMs: 0, blindMs: 0, flushedTlb: true };
    let [setEntries, mappedAheadPages, longestStallMs] = [0, 0, 0];
    let unflushed: ProcessMemory[] = [];
    const flush = (): void => {
      if (unflushed.length > 0 && !sweeper.flush(unflushed)) sweep.flushedTlb = false;
      unflushed = [];
    };

    frames.begin();
    let isTimeToPause = startStep();
    for (const process of processes) {
      if (isTimeToPause()) {
        flush();
        yield;
        isTimeToPause = startStep();
      }
      if (!target.members().includes(process)) continue;
      unlessGone(() => {
        const beganMs = systemClock.nowMs();
        const found = frames.read(process, reach, referencedKinds, markOrder);
        setEntries += found.setEntries;
        marks.push(target.joinPages(process, found.marks));
        mappedAheadPages += this.grownFilePages(process) * MAPPED_AHEAD_SHARE;
        if (!sweeps || hasGuest(process)) return;
        const stallMs = found.showsUse ? sweeper.sweep(process, reach) : 0;
        // The ages keep what the sweeps so far have taken, so the round is as good as a read.
        if (stallMs === undefined) return void (sweeps = false);
        this.swept.set(process, process.info);
        unflushed.push(process);
        longestStallMs = Math.max(longestStallMs, stallMs);
        sweep.stallMs += stallMs;
        sweep.blindMs = Math.max(sweep.blindMs, systemClock.nowMs() - beganMs);
      });
    }
    flush();
    if (sweeps) {
      this.log.debug?.(
        `the longest stall of a process was ${longestStallMs.toFixed(1)} ms, and ${sweep.flushedTlb ? 'all' : 'not all'} had their TLB flushed`,
      );
    }

    return {
      ...frames.finish(target.kindsToSpare(), this.counted !== undefined),
      setEntries,
      mappedAheadPages,
      marks,
      sweep: sweeps ? sweep : undefined,
    };
  }

  regroup(ages: Uint32Array, sweeps: readonly Sweep[] = []): void {
    this.sweeps = sweeps;
    this.frames?.regroup(ages);
  }

  doubt(kind: MemoryKind, sinceMs: number): UnobservedReason | undefined {
    return this.target.doubt(kind, sinceMs);
  }

  glance(): void {
    for (const process of this.target.members()) unlessGone(() => this.frames?.glance(process));
  }

  /** A child's bits die with it, and many live for less than the time between two rounds. */
  glanceAtNewborns(): void {
    const nowMs = systemClock.nowMs();
    const members = this.target.members();
    for (const process of members.length > 1 ? members : []) {
      const { startMs } = process.info;
      if (startMs < Math.max(this.beganMs, nowMs - NEWBORN_MS)) continue;
      if (nowMs < (this.nextGlanceMs.get(process) ?? 0)) continue;
      this.nextGlanceMs.set(process, startMs + (nowMs - startMs) * GLANCE_GROWTH);
      unlessGone(() => this.frames?.glance(process));
    }
  }

  forget(): void {
    if (this.frames) this.probe.censuses.remove(this.frames);
    this.frames?.forget();
    this.frames = undefined;
    this.sweeps = [];
    this.beganMs = Infinity;
  }

  private open(): Frames {
    if (this.frames === undefined) {
      this.frames = new Frames(this.probe.walker);
      this.beganMs = systemClock.nowMs();
      this.probe.censuses.add(this.frames, () => this.target.members());
    }
    return this.frames;
  }

  private hasDoneIo(process: ProcessMemory): boolean {
    const { syscallReadBytes, storageBytes } = process.info;
    const then = this.swept.get(process) ?? { syscallReadBytes: 0, storageBytes: 0 };
    const isCounted = syscallReadBytes !== undefined && storageBytes !== undefined;
    return (
      !isCounted || syscallReadBytes !== then.syscallReadBytes || storageBytes !== then.storageBytes
    );
  }

  private grownFilePages(process: ProcessMemory): number {
    const { filePages = 0, shmemPages = 0 } = this.swept.get(process) ?? {};
    return Math.max(0, process.info.filePages + process.info.shmemPages - filePages - shmemPages);
  }
}
