import { byKind, MEMORY_KINDS, totalOf, type ByKind } from '../../model/memory.js';
import type { Walker } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import type { ProcessMemory } from './process-memory.js';
import { unlessGone } from './unless-gone.js';
import { sampleSharing, type Sharing } from './sharing.js';
import { Throttle } from './throttle.js';

/** Sharing is sampled again once a process has changed by this share of itself, and these pages. */
const STALE_SHARE = 0.02;
const STALE_PAGES = 128;
/** A peak is kept for good, so sharing is sampled at once before one passes the last by this factor. */
const CHECKED_RISE = 1.04;
/** A pass pauses once it has waited this long for a CPU, as all other targets wait with it. */
const LONGEST_WAIT_MS = 1500;
const NONE = byKind(() => 0);

const offCpuMs = (): number => systemClock.nowMs() - systemClock.cpuMs();

interface Sampled extends Sharing {
  readonly addressSpaceId: number;
  readonly pagesByKind: ByKind;
  readonly faults: number;
}

/** A target's resident pages, each once, although the kernel counts them in every process. */
export class DistinctPages {
  pages: ByKind = NONE;
  /** Two standard errors of their sum. */
  errorPages = 0;
  /** False until the first pass over its processes has ended. */
  isKnown = false;

  private sampled = new Map<ProcessMemory, Sampled>();
  /** What is left of a pass. */
  private waiting: ProcessMemory[] = [];
  private checkedPeakPages = 0;
  private members: readonly ProcessMemory[] = [];
  private readonly throttle = new Throttle();

  constructor(private readonly walker: Walker) {}

  update(members: readonly ProcessMemory[]): void {
    this.members = members;
    if (this.isKnown || members.length < 2)
      for (const process of members) unlessGone(() => process.updateRepeats());
    if (!this.mayShare) this.forgetSamples();
    else if (!this.isKnown) this.sample();
    else if (this.isStale()) this.throttle.run(0, () => this.sample());
    if (!(this.isKnown ||= this.waiting.length === 0)) return;
    this.addUp();
    if (totalOf(this.pages) <= this.checkedPeakPages * CHECKED_RISE + STALE_PAGES) return;
    if (this.mayShare && (this.isStale() || members.some(({ repeatsPages }) => repeatsPages))) {
      for (const process of members) if (process.repeatsPages) process.distrustMaps();
      this.sample();
      this.addUp();
    }
    this.checkedPeakPages = Math.max(this.checkedPeakPages, totalOf(this.pages));
  }

  /** Its part of the distinct pages, and the pages that it has in common with others. */
  partOf(process: ProcessMemory): { ownPages: number; sharedPages: ByKind } {
    const ownPages = totalOf(this.ownPagesOf(process));
    if (this.members.length < 2) return { ownPages, sharedPages: NONE };
    const resident = process.pagesByKind;
    const sampled = this.sampleOf(process)?.sharedPages;
    const sharedPages = byKind((kind) =>
      sampled && sampled[kind] < resident[kind] ? sampled[kind] : resident[kind],
    );
    return { ownPages, sharedPages };
  }

  private addUp(): void {
    const sum = { anon: 0, file: 0, shmem: 0 };
    const largest = { anon: 0, file: 0, shmem: 0 };
    let variance = 0;
    for (const process of this.members) {
      const [resident, own] = [process.pagesByKind, this.ownPagesOf(process)];
      for (const kind of MEMORY_KINDS) {
        sum[kind] += own[kind];
        if (kind === 'anon' || !process.repeatsPages)
          largest[kind] = Math.max(largest[kind], resident[kind]);
      }
      variance += this.sampleOf(process)?.variance ?? 0;
    }
    this.pages = byKind((kind) => Math.max(sum[kind], largest[kind]));
    this.errorPages = 2 * Math.sqrt(variance);
  }

  private get mayShare(): boolean {
    return this.members.length > 1 || this.members.at(0)?.repeatsPages === true;
  }

  private ownPagesOf(process: ProcessMemory): ByKind {
    const resident = process.pagesByKind;
    if (!this.mayShare) return resident;
    const { duplicatePages: duplicates, pagesByKind: then } = this.sampleOf(process) ?? {};
    return byKind((kind) => {
      if (duplicates && then?.[kind] && !Number.isNaN(duplicates[kind])) {
        // New anonymous pages are its own. New pages of files are likely shared as the old ones are.
        if (kind === 'anon') return Math.max(0, resident.anon - duplicates.anon);
        const ownThen = then[kind] - duplicates[kind];
        // What has gone may have been repeats alone.
        if (process.repeatsPages && resident[kind] < then[kind])
          return Math.min(resident[kind], ownThen);
        return (ownThen * resident[kind]) / then[kind];
      }
      // Unsampled: what it has not faulted in, it has inherited, and its files are the others' too.
      if (kind !== 'anon') return resident[kind] / this.members.length;
      return process === this.members[0]
        ? resident.anon
        : Math.min(resident.anon, process.info.faults);
    });
  }

  private sampleOf(process: ProcessMemory): Sampled | undefined {
    const sampled = this.sampled.get(process);
    return sampled?.addressSpaceId === process.info.addressSpaceId ? sampled : undefined;
  }

  private isStale(): boolean {
    if (this.waiting.length > 0 || this.sampled.size !== this.members.length) return true;
    return this.members.some((process) => {
      const sampled = this.sampleOf(process);
      if (sampled === undefined) return true;
      const pagesThen = totalOf(sampled.pagesByKind);
      const change =
        Math.abs(process.residentPages - pagesThen) + process.info.faults - sampled.faults;
      return change > pagesThen * STALE_SHARE + STALE_PAGES;
    });
  }

  private forgetSamples(): void {
    this.sampled.clear();
    this.waiting = [];
  }

  /** Begins a pass over the processes, or goes on with one. */
  private sample(): void {
    const members = new Set(this.members);
    const endMs = offCpuMs() + LONGEST_WAIT_MS;
    for (const process of this.sampled.keys())
      if (!members.has(process)) this.sampled.delete(process);
    if (this.waiting.length === 0) this.waiting = [...members];
    while (this.waiting.length > 0 && offCpuMs() < endMs) {
      const process = this.waiting.shift()!;
      if (members.has(process)) this.sampled.set(process, this.sampleOne(process));
    }
  }

  private sampleOne(process: ProcessMemory): Sampled {
    const { pagesByKind, info } = process;
    // The others' samples give them all that one which has just gone had in common with them.
    const duplicatePages = byKind((kind) => (kind !== 'anon' && pagesByKind[kind]) || NaN);
    const sharing = unlessGone(() => {
      process.updateRepeats();
      process.updateExtents();
      return sampleSharing(this.walker, this.members, process);
    });
    return {
      ...(sharing ?? { duplicatePages, sharedPages: pagesByKind, variance: 0 }),
      pagesByKind: process.pagesByKind,
      faults: info.faults,
      addressSpaceId: info.addressSpaceId,
    };
  }
}
