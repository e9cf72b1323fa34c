// A source is one way of looking at a target's memory. Each answers for the bytes that suit it.
import type { ByKind, MemoryKind, UnobservedReason } from '../model/memory.js';

/** What an address space has in place of a plain `check`. */
export interface Sources {
  readonly pages: PageSource;
  readonly sweep?: SweepSource;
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
  /** If not, cached translations can hide any access, and no page is known to be idle. */
  readonly flushedTlb: boolean;
}

/** Clears all the bits of a target's processes at once. */
export interface SweepSource {
  /** The obstacles that a sweep is not stopped by. */
  readonly overcomes: readonly UnobservedReason[];
  /** Names its processes. A sweep takes bits from every target that has one of them. */
  processes(): readonly number[];
  /** The sweep that is worth making for the bytes behind those obstacles, if any is. */
  plan(blockedBytes: ByKind, residentBytes: number): SweepPlan | undefined;
  sweep(plan: SweepPlan): SweepResult;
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
  poll(): Usage;
}
