import type { ByKind, PageRange, UnobservedReason } from './memory.js';

/** What can raise an interval's upper end beyond the error of sampling. */
export const WIDENING_CAUSES = {
  released: 'was freed within the window, and may have been used first',
  no_trace: 'may have been used without a trace, as by a forked child that has exited',
  partly_watched: 'could be watched for only a part of the window',
  changing: 'may have come into use since the older samples were read',
  sharing: 'may be resident besides, as the size of shared memory is itself an estimate',
  tlb: 'may be in use through translations that the processor has cached',
} as const;
export type WideningCause = keyof typeof WIDENING_CAUSES;

export interface WindowEstimate {
  readonly seconds: number;
  /** Bytes accessed within the window. */
  readonly bytes: number;
  /** The 95% interval of `bytes`. */
  readonly lowBytes: number;
  readonly highBytes: number;
  /** Observed bytes that were not accessed within the window. */
  readonly coldBytes: ByKind;
  /** The lower end of the interval of `coldBytes.file`. */
  readonly lowColdFileBytes?: number;
  /** The part of `bytes` that is no longer resident: it was freed, or its process has exited. */
  readonly releasedBytes?: number;
  /** How long ago the samples behind the figure were read, on average. */
  readonly ageSeconds?: number;
  /** How much each cause added to `highBytes`. Small amounts are left out. */
  readonly wideningBytes?: Readonly<Partial<Record<WideningCause, number>>>;
}

export interface ResidentPeak {
  readonly seconds: number;
  /** The most that was resident at any moment of the window, or of the part of it watched so far. */
  readonly bytes: number;
  /** The same for anonymous and shared memory alone, which only swap can reclaim. */
  readonly nonFileBytes?: number;
}

/** Page cache and tmpfs that a cgroup used by system calls, while another cgroup is charged for it. */
export interface BorrowedCache {
  readonly seconds: number;
  readonly bytes: number;
  /** The upper end of the 95% interval. */
  readonly highBytes: number;
}

/** For every window, accessed + cold + unobserved = resident + released. */
export interface WorkingSetView {
  readonly residentBytes: ByKind;
  readonly unobservedBytes: Readonly<Partial<Record<UnobservedReason, number>>>;
  /** Observed bytes in huge pages and large folios, where one bit stands for many pages. */
  readonly hugeBytes: number;
  /** Ascending. A window that has not been watched yet is left out. */
  readonly windows: readonly WindowEstimate[];
  /** One for each window, also for those that have no figure. Ascending. */
  readonly residentPeaks?: readonly ResidentPeak[];
  /** The most that has been resident since watching began. */
  readonly peakResidentBytes?: number;
  /** The highest figure of the shortest window since watching began. */
  readonly peakWorkingSetBytes?: number;
  /** Resident pages behind the figures: all of them, where they are counted. */
  readonly sampledPages: number;
  /** The real time between two clears of a page; unknown until one was revisited. */
  readonly periodSeconds?: number;
}

export interface RegionView extends PageRange {
  /** The process whose addresses these are. Physical and custom address spaces have none. */
  readonly pid?: number;
  /** How many of the aggregation's samples found an access. */
  readonly accesses: number;
  /** Aggregations for which `accesses` has stayed about the same. */
  readonly age: number;
  /** Set when the samples could not tell: the region is then neither hot nor cold. */
  readonly unobserved?: UnobservedReason;
}

/** One aggregation of the regions view. */
export interface RegionsView {
  /** Bounds on the monitor's monotonic clock. */
  readonly startMs: number;
  readonly endMs: number;
  /** Samples taken in each region, so the most that `accesses` can be. It varies with the budget. */
  readonly samples: number;
  /** The real mean time from a clear to its read. */
  readonly sampleIntervalMs: number;
  /** Disjoint and ascending within a process; the regions of one process are adjacent. */
  readonly regions: readonly RegionView[];
}

export type Heat = 'hot' | 'warm' | 'cold';

/** Hot: accessed in at least half the samples. Warm: in at least one. Unobserved has no heat. */
export function heatOf(region: RegionView, samples: number): Heat | undefined {
  if (region.unobserved !== undefined) return undefined;
  if (region.accesses === 0) return 'cold';
  return region.accesses * 2 >= samples ? 'hot' : 'warm';
}
