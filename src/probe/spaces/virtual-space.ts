import type { AddressSpace, CheckOptions, Readings, Survey } from '../../core/address-space.js';
import { checkBy } from '../../core/check.js';
import type {
  CacheSource,
  PageSource,
  ReadOptions,
  Sources,
  Usage,
  UsageSource,
} from '../../core/source.js';
import type { CgroupCharge } from '../../model/charge.js';
import type { Log } from '../../model/log.js';
import {
  MEMORY_KINDS,
  totalOf,
  type ByKind,
  type MemoryKind,
  type PageRange,
} from '../../model/memory.js';
import type { RangeKind, SweepMode } from '../../model/sampler-options.js';
import type { NamedMapping } from '../../model/snapshot.js';
import { systemClock } from '../native/clock.js';
import { onlineCpus } from '../native/kernel.js';
import type { Probe } from '../probe.js';
import { ProcessGroup } from '../process/process-group.js';
import type { ProcessMemory } from '../process/process-memory.js';
import { unlessGone } from '../process/unless-gone.js';
import type { MemoryConditions, ProcessSet } from '../process/process-set.js';
import { Throttle } from '../process/throttle.js';
import { UsageMeter } from '../process/usage-meter.js';
import { TLB_ENTRIES } from '../routes/page-idle.js';
import { ProcessCensus, type CountedTarget } from '../sweep/census.js';
import { BatchRead } from './batch-read.js';
import { Interference } from './interference.js';
import { PageNumbering } from './page-numbering.js';

const SURVEY_INTERVAL_MS = 200;
const CONDITIONS_INTERVAL_MS = 1000;
/** Counters that were read this recently are not read again for a poll. */
const POLL_REUSE_MS = 20;
/** A poll lists the processes only on a sign of change, or once in this many polls. */
const POLLS_PER_LISTING = 10;
/** Growth by more than this share may lie outside the known extents. */
const NOTABLE_GROWTH = 0.02;

export interface SpaceOptions {
  /** The target is one process, and what its children use is not its own. */
  readonly isLoneProcess?: boolean;
  /** It is a command that we started, so all that it holds it has touched since. */
  readonly isCommand?: boolean;
  readonly cache?: CacheSource;
  readonly sweep?: SweepMode;
}

/**
 * V8 frees a hidden class that has no instance at a full collection, and with it all the compiled
 * code that knew it. One batch that stays alive saves compiling the loops over pages every minute.
 */
const keptAlive: BatchRead[] = [];

/** The virtual memory of one or more processes, as one address space. */
export class VirtualSpace implements AddressSpace {
  readonly sources: Sources;
  readonly census?: ProcessCensus;
  charge?: CgroupCharge;
  unmappedPages?: ByKind;
  /** The kinds that reclaim can take from it: files alone, without swap. */
  evictable: readonly MemoryKind[] = [];
  /** One of its processes has mapped some pages more than once. */
  repeatsPages = false;

  private readonly group: ProcessGroup;
  private readonly numbering = new PageNumbering<ProcessMemory>();
  private readonly interference: Interference;
  private readonly groupThrottle = new Throttle();
  private readonly pollThrottle = new Throttle();
  private readonly conditionsThrottle = new Throttle();
  private readonly meter: UsageMeter;
  private inspectedMs = -Infinity;
  private pollsSinceListing = Infinity;
  private listedPages = 0;
  private sparedKinds = 0;
  private joined = { parts: [] as (readonly PageRange[])[], extents: [] as readonly PageRange[] };

  constructor(
    private readonly probe: Probe,
    private readonly processSet: ProcessSet,
    private readonly rangeKind: RangeKind,
    private readonly log: Log,
    { isLoneProcess = false, isCommand = false, cache, sweep = 'auto' }: SpaceOptions = {},
  ) {
    const pages: PageSource<BatchRead> = {
      setBitMs: probe.setBitMs,
      read: (batch, options) => this.read(batch, options),
      clear: (read) => read.clear(),
    };
    if (sweep !== 'never' && probe.needsSweeps) {
      // Where sweeps were asked for, a node that has none is an error.
      if (sweep === 'always') probe.sweepAbility();
      const target: CountedTarget = {
        members: () => this.group.members,
        kindsToSpare: () => this.interference.kindsToSpare(systemClock.nowMs()),
        doubt: (kind, sinceMs) => this.interference.doubt(kind, sinceMs, systemClock.nowMs()),
        joinPages: (process, own) => this.numbering.joinPages(process, own),
      };
      this.census = new ProcessCensus(probe, sweep, target, log);
    }
    const usage: UsageSource = {
      poll: () => this.poll(),
      bornMs: () =>
        isCommand ? Math.min(...this.group.members.map(({ info }) => info.startMs)) : undefined,
    };
    this.sources = { pages, usage, cache, census: this.census };
    this.meter = new UsageMeter(probe, !isLoneProcess);
    this.interference = new Interference(probe.route);
    this.group = new ProcessGroup(probe, processSet, {
      addressSpaceEnded: (process) => {
        this.numbering.forget(process);
        this.joined.parts = [];
      },
      refused: (pid) =>
        log.warn(
          'refused',
          `may not clear the bits of pid ${pid}, so its memory is unobserved: grant CAP_SYS_PTRACE, and check AppArmor or SELinux`,
        ),
    });
    // Reclaim shows only as a change, so the first turn needs a reading from before it.
    processSet.conditions(this.group.mappedPages());
  }

  get processes(): number {
    return this.group.members.length;
  }

  get members(): readonly ProcessMemory[] {
    return this.group.members;
  }

  get backingOff(): boolean {
    return this.interference.kindsToSpare(systemClock.nowMs()) !== 0;
  }

  ranges(): readonly PageRange[] {
    this.refreshIfDue();
    if (!this.meter.knowsSize) return [];
    return this.numbering.join(
      this.group.members,
      (process) =>
        unlessGone(() =>
          this.rangeKind === 'three'
            ? process.threeRanges()
            : process.residentRanges(this.processes),
        ) ?? [],
    );
  }

  survey(): Survey {
    this.refreshIfDue();
    this.readConditions();
    const { members, epoch } = this.group;
    if (!this.meter.knowsSize) return { extents: [], epoch };
    const parts = members.map((process) => process.extents);
    if (
      parts.length !== this.joined.parts.length ||
      parts.length === 0 ||
      parts.some((part, i) => part !== this.joined.parts[i])
    ) {
      this.joined = { parts, extents: this.numbering.join(members, (process) => process.extents) };
    }
    return {
      extents: this.joined.extents,
      mappedPages: this.group.mappedPages(),
      distinctPages: this.meter.distinctPages,
      unmappedPages: this.unmappedPages,
      unflushedEntries: this.probe.route.flushesTlb ? 0 : this.busyCpus() * TLB_ENTRIES,
      epoch,
    };
  }

  check(pages: Float64Array, options: CheckOptions): Readings {
    return checkBy(this.sources.pages, pages, options);
  }

  locate(page: number): { pid: number; page: number } | undefined {
    const slot = this.numbering.slotOf(page);
    return slot && { pid: slot.owner.pid, page: page + slot.shift };
  }

  namedMappings(): NamedMapping[] {
    return this.group.members.flatMap((process) =>
      (unlessGone(() => process.readMaps()) ?? []).map(({ start, end, name }) => ({
        pid: process.pid,
        start,
        end,
        name,
      })),
    );
  }

  /** Our own reclaim takes accessed bits too. They are noted first, so that it hides nothing. */
  whileReclaiming(action: () => void): void {
    this.conditionsThrottle.hurry();
    this.readConditions();
    this.census?.glance();
    try {
      action();
    } finally {
      this.processSet.conditions(this.group.mappedPages());
    }
  }

  close(): void {
    this.census?.forget();
    this.group.close();
  }

  private read(pages: Float64Array, options: ReadOptions): BatchRead {
    this.readConditions();
    const nowMs = systemClock.nowMs();
    const spared = this.interference.kindsToSpare(nowMs);
    const batch = new BatchRead(this.probe, this.group.members, options, spared, pages.length);

    if (keptAlive.length === 0) keptAlive.push(new BatchRead(this.probe, [], options, 0, 0));
    for (let first = 0, end = 1; first < pages.length; first = end++) {
      const slot = this.numbering.slotOf(pages[first]);
      if (slot === undefined) continue;
      while (end < pages.length && pages[end] < slot.end) end++;
      const own = pages.slice(first, end);
      for (let i = 0; i < own.length; i++) own[i] += slot.shift;
      // The pages of a process that has gone stay absent.
      unlessGone(() => batch.readProcess(slot.owner, own, first));
    }
    batch.followSharedPages();
    if (options.countMappings || options.pastObstacles) this.census?.sweeper.review(batch, options);
    this.interference.doubtIdlePages(batch.ifClear, batch.traits, options.sinceClearMs, nowMs);
    return batch;
  }

  private poll(): Usage | undefined {
    let wantsListing = false;
    if (systemClock.nowMs() - this.inspectedMs > POLL_REUSE_MS) {
      this.pollThrottle.run(0, () => {
        const isSame = this.group.inspect();
        if (isSame) this.measure();
        wantsListing = !isSame || ++this.pollsSinceListing >= POLLS_PER_LISTING;
      });
    }
    if (wantsListing) this.groupThrottle.run(0, () => this.refreshGroup());
    this.census?.glanceAtNewborns();
    return this.meter.knowsSize ? this.meter.take() : undefined;
  }

  private refreshIfDue(): void {
    if (!this.groupThrottle.isDue(SURVEY_INTERVAL_MS) && this.hasChangedSinceListing())
      this.groupThrottle.hurry();
    this.groupThrottle.run(SURVEY_INTERVAL_MS, () => this.refreshGroup());
  }

  /**
   * A sample is scaled by the counters, so both must be of the same memory. Otherwise a worker that
   * has just come or gone is taken to be as cold as the rest. This costs no more than the sample.
   */
  private hasChangedSinceListing(): boolean {
    if (systemClock.nowMs() - this.inspectedMs > POLL_REUSE_MS) {
      if (!this.group.inspect()) return true;
      if (this.processes > 0) this.measure();
    }
    return totalOf(this.group.mappedPages()) > this.listedPages * (1 + NOTABLE_GROWTH);
  }

  private refreshGroup(): void {
    this.group.refresh();
    this.pollsSinceListing = 0;
    this.listedPages = totalOf(this.group.mappedPages());
    this.measure();
  }

  private measure(): void {
    this.meter.update(this.group.members);
    this.repeatsPages ||= this.group.members.some((process) => process.repeatsPages);
    this.inspectedMs = systemClock.nowMs();
  }

  private readConditions(): void {
    this.conditionsThrottle.run(CONDITIONS_INTERVAL_MS, () => {
      const conditions = this.processSet.conditions(this.group.mappedPages());
      const rival = this.group.members.find(({ listedPid }) =>
        this.probe.watchLocks.isContended(listedPid),
      );
      if (rival !== undefined) {
        this.log.warn(
          'contended',
          `another memheat watches pid ${rival.pid}, so memory that looks idle is unobserved: stop one of the two`,
        );
      }
      this.charge = conditions.charge;
      this.evictable = conditions.evictable ?? MEMORY_KINDS;
      this.unmappedPages = conditions.unmappedPages;
      this.interference.note(conditions, rival !== undefined, systemClock.nowMs());
      this.meter.noteCgroup(conditions);
      this.logBackingOff(conditions);
    });
  }

  private logBackingOff({ reclaimSign, undecided }: MemoryConditions): void {
    const spared = this.interference.kindsToSpare(systemClock.nowMs());
    if (spared === this.sparedKinds) return;
    this.sparedKinds = spared;
    const kinds = MEMORY_KINDS.filter((_, kind) => spared & (1 << kind)).join(', ');
    const cause = reclaimSign ?? (undecided ? 'reclaim may be running' : 'it waits for memory');
    this.log.debug?.(
      spared ? `leaving its ${kinds} memory alone, as ${cause}` : 'the pressure is over',
    );
  }

  private busyCpus(): number {
    const threads = this.group.members.reduce((sum, { info }) => sum + info.threads, 0);
    return Math.min(threads, onlineCpus());
  }
}
