import { checkRanges } from '../model/ranges.js';
import { Outcome } from './address-space.js';
import type { AddressSpace, CheckOptions, Readings, Survey } from './address-space.js';
import type { ClearLog } from './clear-log.js';

export interface Observation extends Readings {
  /** Pass it to the next look at the same pages, if this one cleared. */
  readonly stamp: number;
}

export interface ProbeCounts {
  pagesRead: number;
  pagesCleared: number;
}

/** Both views look at a target through this, so that neither hides accesses from the other. */
export class Observer {
  private stallMs = 0;

  constructor(
    readonly space: AddressSpace,
    private readonly log: ClearLog,
    private readonly counts: ProbeCounts,
    private readonly salt: number,
  ) {}

  survey(): Survey {
    return this.space.survey?.() ?? { extents: checkRanges(this.space.ranges()) };
  }

  /** `since` is the stamp of the caller's last clear of these pages, or Infinity. */
  look(pages: Float64Array, options: CheckOptions, since: number): Observation {
    const readings = this.space.check(pages, options);
    const { outcomes, units = this.ownUnits(pages) } = readings;
    if (outcomes.length !== pages.length) {
      throw new RangeError(`check() gave ${outcomes.length} outcomes for ${pages.length} pages`);
    }
    const stamp = this.log.begin();

    for (let i = 0; i < pages.length; i++) {
      if (outcomes[i] === Outcome.Idle) {
        if (this.log.clearedAfter(units[i], since)) outcomes[i] = Outcome.Accessed;
      } else if (outcomes[i] === Outcome.Accessed && options.clear) {
        this.log.record(units[i]);
        this.counts.pagesCleared++;
      }
    }
    this.counts.pagesRead += pages.length;
    this.stallMs += readings.stallMs ?? 0;
    return { ...readings, stamp };
  }

  /** The stall caused since the last call. */
  takeStallMs(): number {
    const stallMs = this.stallMs;
    this.stallMs = 0;
    return stallMs;
  }

  /** Page numbers mean nothing across spaces, so each space's are moved to a place of their own. */
  private ownUnits(pages: Float64Array): Float64Array {
    return pages.map((page) => -1 - ((page + this.salt * 2 ** 20) % 2 ** 53));
  }
}
