/** What may be taken from a target, and how fast. */
export interface ReclaimRule {
  /** Only memory that has had no access for this long. At most the longest window. */
  readonly idleMs: number;
  /** Only in runs of neighbouring pages of this size or more. */
  readonly leastRunBytes?: number;
  /** In all. */
  readonly mostBytes?: number;
  readonly mostBytesPerSecond?: number;
  /** It slows down, and then rests, while more than this share of what it takes is accessed again. */
  readonly mostReadBackShare?: number;
  /** Takes nothing, and says what it would take. */
  readonly isDryRun?: boolean;
}

export const DEFAULT_IDLE_MS = 120_000;

/** Why nothing is being taken at the moment. */
export const HOLD_REASONS = {
  watching: 'nothing has been watched for the whole idle time yet',
  uncounted:
    'its pages cannot be counted: that takes the madvise route, and a sweep within the stall limit',
  nothing_cold: 'nothing more has been idle for that long',
  no_swap: 'its cold memory is anonymous or shared, and it has no swap',
  unnamed:
    'its cold memory is shared between processes or not mapped, which only cgroup v2 can reclaim, from Linux 5.19',
  not_taken: 'the kernel did not take the pages: swap may be full, or they are dirty',
  read_back: 'too much of what was taken has been read back',
  pressure: 'it is under memory pressure, or something else is clearing the same bits',
  limit: 'it has given the most that was allowed',
} as const;
export type HoldReason = keyof typeof HOLD_REASONS;

export interface ReclaimStatus {
  /** In a dry run, what it would take now. */
  readonly takenBytes: number;
  readonly readBackBytes: number;
  /** What was taken and has stayed away, less the memory that zswap or zram needs to hold it. */
  readonly savedBytes: number;
  /** Cold, and left only for want of swap. */
  readonly swapWouldAddBytes: number;
  readonly holding?: HoldReason;
  /** Only in a dry run. The largest come first. */
  readonly mappings?: readonly { readonly name: string; readonly bytes: number }[];
}
