import type { CgroupCharge } from '../../model/charge.js';
import type { ByKind, MemoryKind } from '../../model/memory.js';

export interface MemoryConditions {
  /** The kinds of memory that reclaim has scanned since the last call. */
  readonly reclaimed: readonly MemoryKind[];
  /** The processes are losing time to a shortage of memory. */
  readonly stalling: boolean;
  /** Page cache charged to the target that no process maps. */
  readonly unmappedPages?: ByKind;
  readonly charge?: CgroupCharge;
}

/** Says which processes make up a target. Throws TargetGoneError once there will be no more. */
export interface ProcessSet {
  pids(): readonly number[];
  conditions(mappedPages: ByKind): MemoryConditions;
}
