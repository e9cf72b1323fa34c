import type { PageRange } from '../../model/memory.js';
import { FIRST_UNOBSERVED, mayStaySet, Outcome, Trait, unobserved } from '../address-space.js';
import type { Readings } from '../address-space.js';
import { gridPoint, type SampleGrid } from '../sample-grid.js';

/** Neighbouring pages are sampled together: one TLB shootdown clears them all. */
export const RUN_PAGES = 8;
const CHANGED = unobserved('changed');

/** The first page of each of the grid's runs that meets the extents. */
export function runsIn(extents: readonly PageRange[], grid: SampleGrid): Float64Array {
  const blockPages = RUN_PAGES * 2 ** grid.level;
  const runs: number[] = [];
  let lastBlock = -1;
  let start = 0;
  for (const extent of extents) {
    for (
      let block = Math.floor(extent.start / blockPages);
      block * blockPages < extent.end;
      block++
    ) {
      if (block !== lastBlock) start = gridPoint(grid, block) * RUN_PAGES;
      lastBlock = block;
      const meets = start < extent.end && start + RUN_PAGES > extent.start;
      if (meets && start !== runs.at(-1)) runs.push(start);
    }
  }
  return Float64Array.from(runs);
}

/**
 * What is known of each page in a slice of the panel. Time is counted in rounds: round n lasts
 * from the slice's nth clear to the next, and round 0 is all that came before the first.
 */
export class PageHistory {
  /** The last round in which the page was accessed. */
  readonly accessedIn: Uint32Array;
  /** The last round in which it could not be observed. */
  readonly blindIn: Uint32Array;
  private readonly outcomes: Uint8Array;
  private readonly traits: Uint8Array;

  constructor(readonly runs: Float64Array) {
    const pages = runs.length * RUN_PAGES;
    this.accessedIn = new Uint32Array(pages);
    this.blindIn = new Uint32Array(pages);
    this.outcomes = new Uint8Array(pages);
    this.traits = new Uint8Array(pages);
  }

  pages(): Float64Array {
    const pages = new Float64Array(this.outcomes.length);
    for (let i = 0; i < pages.length; i++) {
      pages[i] = this.runs[Math.floor(i / RUN_PAGES)] + (i % RUN_PAGES);
    }
    return pages;
  }

  /**
   * Carries the history over to other runs. A new run lay outside the extents, so its pages were
   * absent: if one is there now with its bit set, it was faulted in during this round.
   */
  movedTo(runs: Float64Array): PageHistory {
    const same = runs.length === this.runs.length && runs.every((run, i) => run === this.runs[i]);
    if (same) return this;
    const moved = new PageHistory(runs);
    let old = 0;
    for (let run = 0; run < runs.length; run++) {
      while (old < this.runs.length && this.runs[old] < runs[run]) old++;
      if (this.runs[old] !== runs[run]) continue;
      for (
        let from = old * RUN_PAGES, to = run * RUN_PAGES;
        to < (run + 1) * RUN_PAGES;
        from++, to++
      ) {
        moved.accessedIn[to] = this.accessedIn[from];
        moved.blindIn[to] = this.blindIn[from];
        moved.outcomes[to] = this.outcomes[from];
        moved.traits[to] = this.traits[from];
      }
    }
    return moved;
  }

  /** Turns a set bit that does not prove an access into an unobserved outcome, in place. */
  discountSetBits({ outcomes, traits }: Readings, cleared: boolean): void {
    for (let i = 0; i < outcomes.length; i++) {
      const before = this.outcomes[i];
      if (outcomes[i] !== Outcome.Accessed || before === Outcome.Absent) continue;
      // The kernel sets the bit of a huge page that it has just collapsed.
      const collapsed = traits !== undefined && traits[i] & ~this.traits[i] & Trait.Huge;
      if (mayStaySet(before)) outcomes[i] = cleared ? CHANGED : before;
      else if (collapsed) outcomes[i] = CHANGED;
    }
  }

  /** Closes a round with the readings of the clear that ended it. */
  record({ outcomes, traits }: Readings, round: number): void {
    for (let i = 0; i < outcomes.length; i++) {
      if (outcomes[i] === Outcome.Accessed) this.accessedIn[i] = round;
      else if (outcomes[i] >= FIRST_UNOBSERVED) this.blindIn[i] = round;
    }
    this.outcomes.set(outcomes);
    if (traits !== undefined) this.traits.set(traits);
  }
}
