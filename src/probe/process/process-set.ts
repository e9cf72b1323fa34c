import type { CgroupCharge } from '../../model/charge.js';
import type { ByKind, MemoryKind } from '../../model/memory.js';

export interface MemoryConditions {
  /** The kinds of memory that reclaim may have evicted since the last call. */
  readonly reclaimed: readonly MemoryKind[];
  /** The kinds whose accessed bits it may have cleared, if those are more. */
  readonly aged?: readonly MemoryKind[];
  /** What showed that reclaim ran, for the debug log. */
  readonly reclaimSign?: string;
  /** The kinds that reclaim could evict if it ran. All, if that is not said. */
  readonly evictable?: readonly MemoryKind[];
  /** The processes are losing time to a shortage of memory. */
  readonly stalling: boolean;
  /** Reclaim may be running, and it is too early to tell: it shows only between two readings. */
  readonly undecided?: boolean;
  /** Page cache charged to the target that no process maps. */
  readonly unmappedPages?: ByKind;
  readonly charge?: CgroupCharge;
  /** Page faults in the cgroup since it was made, also of processes that have exited. */
  readonly faults?: number;
  /** The kernel's high-water mark of the cgroup's charge, page cache included. */
  readonly peakBytes?: number;
}

/** Says which processes make up a target. Throws TargetGoneError once there will be no more. */
export interface ProcessSet {
  pids(): readonly number[];
  conditions(mappedPages: ByKind): MemoryConditions;
}
