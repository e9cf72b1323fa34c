import type { UnobservedReason } from '../../model/memory.js';
import { pagesIn, sizeOf } from '../../model/ranges.js';
import { FIRST_UNOBSERVED, Outcome, reasonOf } from '../address-space.js';
import type { PanelHints } from '../panel-hints.js';
import type { Random } from '../random.js';
import { HIGHEST_LEVEL, gridPoint } from '../sample-grid.js';
import { nextAge, thresholdOf, type Region } from './regions.js';

const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;
const CANDIDATES_PER_SPACE = 2048;
const CANDIDATES_PER_REGION = 8;
const SAMPLES_KEPT = 32;

/** The samples of one aggregation interval, over regions that stay fixed for it. */
export class Aggregation {
  samples = 0;
  private readonly phases: readonly number[];
  private readonly levels: readonly number[];
  private readonly accessed: Uint32Array;
  private readonly idle: Uint32Array;
  private readonly unobserved: Uint32Array;
  private readonly lastUnobserved: Uint8Array;
  private readonly lowestAccessed: Float64Array;
  private readonly highestAccessed: Float64Array;
  private readonly kept: Float64Array[] = [];

  constructor(
    readonly regions: readonly Region[],
    private readonly gridSeed: number,
    random: Random,
    /** Cold regions draw from these pages, which cost no clears. */
    private readonly borrowed?: PanelHints,
  ) {
    const spacing = Math.min(pagesIn(regions) / CANDIDATES_PER_SPACE, 2 ** HIGHEST_LEVEL);
    this.levels = regions.map((region) =>
      Math.floor(Math.log2(Math.max(1, Math.min(spacing, sizeOf(region) / CANDIDATES_PER_REGION)))),
    );
    this.phases = regions.map(() => random());
    this.accessed = new Uint32Array(regions.length);
    this.idle = new Uint32Array(regions.length);
    this.unobserved = new Uint32Array(regions.length);
    this.lastUnobserved = new Uint8Array(regions.length);
    this.lowestAccessed = new Float64Array(regions.length).fill(Infinity);
    this.highestAccessed = new Float64Array(regions.length).fill(-Infinity);
  }

  /**
   * One random page in each region. Golden-ratio steps spread even a few samples over a region.
   * Each then moves to the grid point nearby: a cold page needs a clear only the first time it
   * is drawn, so drawing from a fixed random subset makes cold regions nearly free.
   */
  drawPages(): Float64Array {
    const pages = new Float64Array(this.regions.length);
    for (let i = 0; i < pages.length; i++) {
      const { start, end, accesses } = this.regions[i];
      const level = this.levels[i];
      const position = (this.phases[i] + this.samples * GOLDEN_FRACTION) % 1;
      const page = start + Math.floor(position * (end - start));
      const grid = { seed: this.gridSeed, level, index: 0 };
      const watched = accesses === 0 ? this.borrowed?.pageNear(page, this.regions[i]) : undefined;
      const nearby = watched ?? gridPoint(grid, Math.floor(page / 2 ** level));
      pages[i] = nearby >= start && nearby < end ? nearby : page;
    }
    return pages;
  }

  /** Takes a sample of each region from what the working set has seen, with no look of its own. */
  countFrom(hints: PanelHints): void {
    const pages = this.drawPages().map((page, i) => hints.pageNear(page, this.regions[i]) ?? page);
    this.count(
      pages,
      Uint8Array.from(pages, (page) => hints.outcomeOf(page)),
    );
  }

  /** Counts one sample in each region. */
  count(pages: Float64Array, outcomes: Uint8Array): void {
    if (this.samples++ < SAMPLES_KEPT) this.kept.push(pages);
    for (let i = 0; i < outcomes.length; i++) {
      const outcome = outcomes[i];
      if (outcome === Outcome.Accessed) {
        this.accessed[i]++;
        this.lowestAccessed[i] = Math.min(this.lowestAccessed[i], pages[i]);
        this.highestAccessed[i] = Math.max(this.highestAccessed[i], pages[i]);
      } else if (outcome === Outcome.Idle) {
        this.idle[i]++;
      } else if (outcome >= FIRST_UNOBSERVED) {
        this.unobserved[i]++;
        this.lastUnobserved[i] = outcome;
      }
    }
  }

  /** The regions with their new counts and ages. The old counts were out of `previousSamples`. */
  finish(previousSamples: number): { regions: Region[]; threshold: number } {
    const reasons = this.regions.map((_, i) => this.whyUnobserved(i));
    const counts = reasons.map((reason, i) => (reason === undefined ? this.accessed[i] : 0));
    const threshold = thresholdOf(counts);

    const regions = this.regions.map(({ start, end, accesses, age, unobserved }, i) => {
      const before = Math.ceil((accesses * this.samples) / previousSamples);
      const sameState = (reasons[i] === undefined) === (unobserved === undefined);
      const aged = sameState ? nextAge(age, before, counts[i], threshold) : 0;
      return { start, end, accesses: counts[i], age: aged, unobserved: reasons[i] };
    });
    return { regions, threshold };
  }

  /** In each region with accesses, the nearest samples without one below and above them all. */
  edges(): number[] {
    const edges: number[] = [];
    this.regions.forEach((_, i) => {
      if (this.accessed[i] === 0 || this.accessed[i] === this.samples) return;
      let [below, above] = [-Infinity, Infinity];
      for (const pages of this.kept) {
        if (pages[i] < this.lowestAccessed[i]) below = Math.max(below, pages[i] + 1);
        if (pages[i] > this.highestAccessed[i]) above = Math.min(above, pages[i]);
      }
      edges.push(...[below, above].filter(Number.isFinite));
    });
    return edges;
  }

  private whyUnobserved(region: number): UnobservedReason | undefined {
    const observed = this.accessed[region] + this.idle[region];
    // A third is enough: memory that cannot be seen must not pass for hot beside a hot neighbour.
    if (this.unobserved[region] * 2 > observed) return reasonOf(this.lastUnobserved[region]);
    return observed === 0 ? 'absent' : undefined;
  }
}
