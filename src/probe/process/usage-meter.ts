// Turns successive readings of a target's counters into its size, its peaks, and bounds on what
// was accessed out of the panel's sight. Amounts are in pages.
import type { Usage } from '../../core/source.js';
import { byKind, PAGE_BYTES, totalOf, type ByKind } from '../../model/memory.js';
import type { ProcessInfo } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { onlineCpus } from '../native/kernel.js';
import type { Probe } from '../probe.js';
import { DistinctPages } from './distinct-pages.js';
import { NEWBORN_MS } from './process-group.js';
import type { ProcessMemory } from './process-memory.js';
import type { MemoryConditions } from './process-set.js';
import { TransientGauge, type Transient } from './transient.js';

/** A parent is expected to wait for its child within this long. */
const REAPED_WITHIN_MS = 30_000;

interface Reading {
  readonly info: ProcessInfo;
  /** Its part of the target's distinct pages. */
  readonly ownPages: number;
  readonly sharedPages: ByKind;
}

/** What has happened since the last `take`. */
class Interval {
  peak = 0;
  mostPeak = 0;
  nonFilePeak = 0;
  faults = 0;
  traceless?: ByKind;
  forked?: Map<number, number>;

  addTraceless(pages: ByKind): void {
    if (totalOf(pages) > 0)
      this.traceless = byKind((kind) => (this.traceless?.[kind] ?? 0) + pages[kind]);
  }
}

export class UsageMeter {
  private readonly distinct: DistinctPages;
  private readonly gauge: TransientGauge;
  private readings = new Map<ProcessMemory, Reading>();
  private interval = new Interval();
  private updatedMs?: number;
  /** Faults that were counted while their process lived, and will show again once it is reaped. */
  private unreaped = { faults: 0, untilMs: 0 };
  private countedFaults = 0;
  private cgroup?: { faults: number; peakPages: number; mostUncounted?: number };

  /** `ownsChildren` is false where a process's children are no part of the target. */
  constructor(
    private readonly probe: Probe,
    private readonly ownsChildren: boolean,
  ) {
    this.distinct = new DistinctPages(probe.walker);
    this.gauge = new TransientGauge(probe.hugeFaults);
  }

  get distinctPages(): ByKind {
    return this.distinct.pages;
  }

  get knowsSize(): boolean {
    return this.distinct.isKnown;
  }

  noteCgroup({ faults, peakBytes }: MemoryConditions): void {
    if (faults === undefined) return;
    this.cgroup = { ...this.cgroup, faults, peakPages: (peakBytes ?? Infinity) / PAGE_BYTES };
  }

  /** Takes in the counters that the members hold now. */
  update(members: readonly ProcessMemory[]): void {
    const nowMs = systemClock.nowMs();
    const before = this.distinct.pages;
    this.distinct.update(members);
    if (!this.knowsSize) return;
    this.gauge.begin();

    const earlier = this.readings;
    const transients: Transient[] = [];
    let [grown, reapedFaults, reapedPeak] = [0, 0, 0];
    this.readings = new Map();
    for (const process of members) {
      const { info } = process;
      const reading = { info, ...this.distinct.partOf(process) };
      const last = earlier.get(process);
      this.readings.set(process, reading);
      earlier.delete(process);
      // What a process did before it was watched, or before it was moved in, is not the window's.
      if (last === undefined && info.startMs < (this.updatedMs ?? Infinity) - NEWBORN_MS) continue;

      const isSameSpace = last?.info.addressSpaceId === info.addressSpaceId;
      if (last !== undefined && !isSameSpace) this.interval.addTraceless(last.sharedPages);
      grown += Math.max(0, reading.ownPages - (isSameSpace ? last.ownPages : 0));
      transients.push(this.follow(process, reading, last?.info, isSameSpace ? last : undefined));
      if (info.reapedFaults > (last?.info.reapedFaults ?? 0)) {
        reapedFaults += info.reapedFaults - (last?.info.reapedFaults ?? 0);
        reapedPeak = Math.max(reapedPeak, info.reapedPeakPages);
      }
    }
    for (const last of earlier.values()) this.noteEnded(last, nowMs);
    if (this.ownsChildren) transients.push(this.ofUnseenChildren(reapedFaults, reapedPeak, nowMs));
    this.notePeaks(before, grown, transients);
    this.updatedMs = nowMs;
  }

  take(): Usage {
    const { peak, mostPeak, nonFilePeak, faults, traceless, forked } = this.interval;
    const { pages, errorPages } = this.distinct;
    this.interval = new Interval();
    return {
      distinctPages: pages,
      errorPages,
      peakPages: Math.max(peak, totalOf(pages)),
      mostPeakPages: Math.max(mostPeak, totalOf(pages)),
      nonFilePeakPages: Math.max(nonFilePeak, pages.anon + pages.shmem),
      faults,
      tracelessPages: traceless,
      forkedPages: forked,
    };
  }

  /** `last` is the process's previous reading, and `same` that too unless it has execed since. */
  private follow(
    { repeatsPages }: ProcessMemory,
    { info, ownPages }: Reading,
    last: ProcessInfo | undefined,
    same: Reading | undefined,
  ): Transient {
    const { interval } = this;
    const faults = Math.max(0, info.faults - (last?.faults ?? 0));
    this.countedFaults += faults;

    const hasForked =
      info.forkSequence === undefined
        ? info.reapedFaults !== last?.reapedFaults
        : info.forkSequence !== (same?.info.forkSequence ?? 0);
    if (hasForked) (interval.forked ??= new Map()).set(info.addressSpaceId, info.anonPages);
    if (last !== undefined && !this.probe.route.seesKernelAccesses)
      interval.addTraceless(accessedByKernel(info, last));

    const size = countedPages(info);
    const sizeBefore = same ? countedPages(same.info) : Math.max(0, size - ownPages);
    const headroom = info.peakPages - Math.max(size, sizeBefore);
    // The kernel's mark counts a page each time that it is mapped.
    const isNewPeak = same !== undefined && info.peakPages > same.info.peakPages && !repeatsPages;
    const unexplained = faults - Math.max(0, size - sizeBefore);
    const { likely, most } = isNewPeak
      ? { likely: headroom, most: headroom }
      : this.gauge.behind(unexplained, headroom);
    interval.faults += Math.max(0, faults - Math.max(0, likely));
    return {
      likely,
      most: most > 0 && most === headroom ? most + unfoldedPages(info.threads) : most,
    };
  }

  /** Its accessed bits have gone with it, also those of the pages that others still hold. */
  private noteEnded({ info, sharedPages }: Reading, nowMs: number): void {
    this.interval.addTraceless(sharedPages);
    const owed = nowMs < this.unreaped.untilMs ? this.unreaped.faults : 0;
    this.unreaped = {
      faults: owed + info.faults + info.reapedFaults,
      untilMs: nowMs + REAPED_WITHIN_MS,
    };
  }

  /** Children that lived between two readings, and the last moments of those that were seen. */
  private ofUnseenChildren(reapedFaults: number, reapedPeak: number, nowMs: number): Transient {
    const owed = nowMs < this.unreaped.untilMs ? this.unreaped.faults : 0;
    const faults = Math.max(0, reapedFaults - owed);
    this.unreaped.faults = Math.max(0, owed - reapedFaults);
    this.countedFaults += faults;
    const { likely, most } = this.gauge.behind(faults, reapedPeak);
    // Several of them may have run at once.
    return {
      likely,
      most:
        Math.max(most, faults) +
        (most > 0 && most === reapedPeak ? unfoldedPages(1) : 0) +
        this.ofStrangers(),
    };
  }

  /** Only a cgroup's own count shows the processes that nobody in it has waited for. */
  private ofStrangers(): number {
    const { cgroup } = this;
    if (cgroup === undefined) return 0;
    const uncounted = cgroup.faults - this.countedFaults;
    const faults = uncounted - (cgroup.mostUncounted ?? uncounted);
    cgroup.mostUncounted = Math.max(uncounted, cgroup.mostUncounted ?? uncounted);
    return this.gauge.behind(faults, cgroup.peakPages - totalOf(this.distinct.pages)).most;
  }

  /** Transients likely came one after another, but may have come all at once. */
  private notePeaks(before: ByKind, grown: number, transients: readonly Transient[]): void {
    const { interval } = this;
    const now = this.distinct.pages;
    const likely = transients.reduce((most, transient) => Math.max(most, transient.likely), 0);
    const most = transients.reduce((sum, transient) => sum + Math.max(0, transient.most), 0);
    const nonFile = Math.max(before.anon + before.shmem, now.anon + now.shmem);
    interval.peak = Math.max(interval.peak, Math.max(totalOf(before), totalOf(now)) + likely);
    interval.nonFilePeak = Math.max(interval.nonFilePeak, nonFile + likely);
    interval.mostPeak = Math.max(
      interval.mostPeak,
      interval.peak,
      Math.max(totalOf(before) + grown, totalOf(now)) + most,
    );
  }
}

/** What the kernel's high-water mark counts. */
function countedPages({ anonPages, filePages, shmemPages }: ProcessInfo): number {
  return anonPages + filePages + shmemPages;
}

/** The kernel takes its high-water marks from counters that lack a batch of pages for each CPU. */
function unfoldedPages(threads: number): number {
  const batch = Math.max(32, 2 * onlineCpus());
  return batch * Math.min(onlineCpus(), threads + 1);
}

/** Direct I/O goes to anonymous buffers, and a read() may be of a file that is mapped as well. */
function accessedByKernel(info: ProcessInfo, last: ProcessInfo): ByKind {
  const pagesOf = (now?: number, before?: number): number =>
    now === undefined || before === undefined ? Infinity : Math.ceil((now - before) / PAGE_BYTES);
  const direct = info.hasPinned === false ? 0 : pagesOf(info.storageBytes, last.storageBytes);
  const read = pagesOf(info.syscallReadBytes, last.syscallReadBytes);
  return { anon: direct, file: read, shmem: Math.max(read, direct) };
}
