// Memory that came and went between two readings of a process's counters leaves page faults behind.
import { TABLE_ENTRIES } from '../native/page-flags.js';
import type { HugeFaults } from './huge-faults.js';

/** A fault on a file maps this many pages around it. */
const FAULT_AROUND_PAGES = 16;
/** Fewer huge faults on the node than this match a process's faults by chance too easily. */
const FEWEST_MATCHING_FAULTS = 8;

export interface Transient {
  readonly likely: number;
  readonly most: number;
}

export const NO_TRANSIENT: Transient = { likely: 0, most: 0 };

export class TransientGauge {
  private hugeFaultsBefore: number;
  private hugeFaultsNow?: number;

  constructor(private readonly node: HugeFaults) {
    this.hugeFaultsBefore = node.last;
  }

  /** Starts the next interval. */
  begin(): void {
    this.hugeFaultsBefore = this.hugeFaultsNow ?? this.hugeFaultsBefore;
    this.hugeFaultsNow = undefined;
  }

  /**
   * The pages behind faults that no growth explains. A buffer of 256 MiB that is filled and freed
   * takes 65,536 faults, and so does one of 1 MiB that is filled and freed 256 times. Only the
   * high-water mark tells them apart: `headroom` is how far that lies above the present size.
   */
  behind(faults: number, headroom: number): Transient {
    if (faults <= 0 || headroom <= 0) return NO_TRANSIENT;
    const small = faults * FAULT_AROUND_PAGES;
    if (headroom <= faults) return { likely: headroom, most: headroom };
    // The node's count is dear to read, so only where it could matter.
    const matters = headroom > Math.max(small, TABLE_ENTRIES) || faults * TABLE_ENTRIES >= headroom;
    const huge = matters ? (this.hugeFaultsNow ??= this.node.read()) - this.hugeFaultsBefore : 0;
    const areOurs = huge >= FEWEST_MATCHING_FAULTS && huge <= faults;
    return {
      likely: Math.min(
        faults + (areOurs && huge >= faults / 2 ? huge * (TABLE_ENTRIES - 1) : 0),
        headroom,
      ),
      most: Math.min(small + Math.min(huge, faults) * TABLE_ENTRIES, headroom),
    };
  }
}
