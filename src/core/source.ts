// A source is one way of looking at a target's memory. Each answers for the bytes that suit it.
import type { ByKind, MemoryKind, UnobservedReason } from '../model/memory.js';
import type { Counted } from './rounds/counted.js';
import type { Reading } from './rounds/measure.js';
import type { Sweep } from './rounds/sweep-log.js';

/** What an address space has in place of a plain `check`. */
export interface Sources {
  readonly pages: PageSource;
  readonly census?: CensusSource;
  readonly cache?: CacheSource;
  readonly usage?: UsageSource;
}

/** The evidence on a batch of pages, an entry for each. outcome.ts turns it into outcomes. */
export interface Evidence {
  /** As found, by `Outcome`. An unobserved code says that the bit could not be read. */
  readonly bits: Uint8Array;
  /** The outcome code of why the page source cannot clear the bit, or 0. */
  readonly obstacles?: Uint8Array;
  /** What a clear bit means: Idle, or the outcome code of why it proves nothing. */
  readonly ifClear?: Uint8Array;
  readonly traits?: Uint8Array;
  readonly units?: Float64Array;
  /** Where a clear takes the bits of a whole large folio: its size in pages. Otherwise 0. */
  readonly clearedTogether?: Uint16Array;
  readonly mappings?: Uint32Array;
  /** 1 where the bit is reached through this page of this target, and in no other way. */
  readonly isPrivate?: Uint8Array;
}

export interface ReadOptions {
  /** Fill in `mappings`. */
  readonly countMappings: boolean;
  /** Read the bit of a page with an obstacle in every place where the target maps it. */
  readonly pastObstacles: boolean;
  /** How long ago the caller cleared these pages' bits; 0 if it never did. */
  readonly sinceClearMs: number;
}

export interface ClearResult {
  /** The outcome code of why a page's clear failed, or 0. */
  readonly failures?: Uint8Array;
  /** How long the clears may have held up the target. */
  readonly stallMs: number;
}

/** Reads any page, and clears pages one by one. */
export interface PageSource<Read extends Evidence = Evidence> {
  /** What the target pays to set a cleared bit again. */
  readonly setBitMs: number;
  /** Clears nothing. The pages are ascending. */
  read(pages: Float64Array, options: ReadOptions): Read;
  /** Clears the bits that a read has just found set, where there is no obstacle. */
  clear(read: Read): ClearResult;
}

export interface SweepPlan {
  readonly kinds: readonly MemoryKind[];
  readonly predictedStallMs: number;
}

export interface SweepResult {
  readonly stallMs: number;
  /** The longest time between a page's read and its clear, in which an access is lost. */
  readonly blindMs: number;
  /** If not, cached translations can hide any access, and no page is known to be idle. */
  readonly flushedTlb: boolean;
}

/**
 * A page's last sign of use: its own bit, a flag of its folio, its arrival with the bit set, or a
 * time in which its use could not have been seen.
 */
export const SIGNS = ['accessed', 'hinted', 'arrived', 'unknown'] as const;
/** Ages go from 0 to one less than this. */
export const AGES = 64;

/** The pages that are alike in all of these. */
export interface Tally {
  readonly kind: MemoryKind;
  /** A sampled page that was unobserved at a read has the sign `unwatched`. */
  readonly sign: (typeof SIGNS)[number] | 'unwatched';
  /** How many sweeps have followed the sign. */
  readonly age: number;
  readonly pages: number;
  /** Why their bits say nothing. */
  readonly obstacle?: UnobservedReason;
  /** Why a clear bit proves nothing. */
  readonly ifIdle?: UnobservedReason;
}

/** All that one round found. Each page counts once, however often it is mapped. */
export interface Count {
  readonly tallies: readonly Tally[];
  readonly hugePages: ByKind;
  /** Gone since the round before, by their age then. */
  readonly vanishedPages: ArrayLike<number>;
  /** The entries whose bits the target has set since the last sweep. */
  readonly setEntries: number;
  /** At most this many of them were mapped by a fault on a neighbour, and never used. */
  readonly mappedAheadPages: number;
  /** Evenly spread pages, in the form of `markRuns`. */
  readonly marks: readonly Float64Array[];
  readonly sweep?: SweepResult;
}

/** Reads all the page tables of a target, keeps an age for each page, and clears all bits at once. */
export interface CensusSource {
  /** The obstacles that a sweep is not stopped by. */
  readonly overcomes: readonly UnobservedReason[];
  readonly isWanted?: boolean;
  /** Names those of its processes that other targets have too. A sweep takes their bits as well. */
  sharedProcesses(): readonly number[];
  /** The widest sweep that is safe, if there is one and the caller can afford it. */
  planAll(affords: (plan: SweepPlan) => boolean): SweepPlan | undefined;
  /** The sweep that is worth making for the bytes behind those obstacles, if any is. */
  plan(blockedBytes: ByKind, residentBytes: number): SweepPlan | undefined;
  /** Reads the plan's kinds, and may sweep them. It pauses after every few processes. */
  round(plan: SweepPlan, sweeps: boolean): Iterator<void, Count>;
  /** From now on, a page of age i is of age `ages[i]`. */
  regroup(ages: Uint32Array, sweeps: readonly Sweep[]): void;
  counted?(reading: Reading & { readonly count: Count }, measures: Counted['measures']): void;
  /** Why a clear bit of this kind proves nothing of the time since then, if that is so. */
  doubt(kind: MemoryKind, sinceMs: number): UnobservedReason | undefined;
  /** Notes the bits that are set, as another target's sweep is about to take them. */
  glance(): void;
  /** Frees the ages. */
  forget(): void;
}

export interface CacheEstimate {
  readonly accessedBytes: ByKind;
  /** The 95% interval of their sum. */
  readonly lowBytes: number;
  readonly highBytes: number;
  readonly ageMs: number;
}

/** Notices accesses to the page cache that lies at no address: `Survey.unmappedPages`. */
export interface CacheSource {
  /** One for each window; undefined until that window has been watched. */
  estimate(windowsMs: readonly number[], nowMs: number): readonly (CacheEstimate | undefined)[];
}

/** What the kernel's counters say of the time since the previous poll. Amounts are in pages. */
export interface Usage {
  /** Resident now, each page once. */
  readonly distinctPages: ByKind;
  /** How far their sum may be off, where sharing was sampled. */
  readonly errorPages: number;
  /** The most that was resident at any moment: the likely figure, and a bound. */
  readonly peakPages: number;
  readonly mostPeakPages: number;
  /** The likely peak of anonymous and shared memory alone. */
  readonly nonFilePeakPages: number;
  /** The page faults of its processes, less those for memory that has gone again at once. */
  readonly faults: number;
  /** May have been accessed without leaving a bit to find. */
  readonly tracelessPages?: ByKind;
  /** The anonymous pages of each process that has forked, which its child may have read. */
  readonly forkedPages?: ReadonlyMap<number, number>;
}

/** Follows the target's size far more often than its pages can be sampled. */
export interface UsageSource {
  /** Undefined while it is still finding out. */
  poll(): Usage | undefined;
  /** When the target began with no memory, if that is known. It is asked after the first poll. */
  bornMs?(): number | undefined;
}
