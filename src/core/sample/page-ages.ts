// These loops run for every sampled page, so they call nothing on their usual paths.
import { MEMORY_KINDS, type PageRange } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome, Trait } from '../address-space.js';
import { Proof, type Judgement, type LastClear } from '../outcome.js';
import { gridPoint, RUN_PAGES, type SampleGrid } from '../sample-grid.js';
import { AGES, type Tally } from '../source.js';

/** The first three are signs of use. The rest only keep a page from being proven cold. */
export const PAGE_SIGNS: readonly Tally['sign'][] = [
  'accessed',
  'hinted',
  'arrived',
  'unknown',
  'unwatched',
];
const [ACCESSED, HINTED, ARRIVED, UNKNOWN, UNWATCHED] = PAGE_SIGNS.keys();
export const LAST_SIGN_OF_USE = ARRIVED;
const { Absent, Idle } = Outcome;

/** The first page of each of the grid's runs that meets the extents. */
export function runsIn(extents: readonly PageRange[], grid: SampleGrid): Float64Array {
  const blockPages = RUN_PAGES * 2 ** grid.level;
  const runs: number[] = [];
  let lastBlock = -1;
  let start = 0;
  for (const extent of extents) {
    const firstBlock = Math.floor(extent.start / blockPages);
    for (let block = firstBlock; block * blockPages < extent.end; block++) {
      if (block !== lastBlock) start = gridPoint(grid, block) * RUN_PAGES;
      lastBlock = block;
      const meets = start < extent.end && start + RUN_PAGES > extent.start;
      if (meets && start !== runs.at(-1)) runs.push(start);
    }
  }
  return Float64Array.from(runs);
}

/** Pages that have gone, by kind and by their age then. */
export type Vanished = readonly number[][];

export function noneVanished(): Vanished {
  return MEMORY_KINDS.map(() => []);
}

/** The last sign and the age of each page of a slice, as a census keeps them for each frame. */
export class PageAges implements LastClear {
  readonly signs: Uint8Array;
  readonly ages: Uint8Array;
  readonly outcomes: Uint8Array;
  readonly traits: Uint8Array;
  /** Their low 32 bits, which tell whether a page is still the same. */
  units?: Int32Array;
  /** 1 if the page was resident here and nowhere else, so that it has gone once it is absent. */
  private readonly wasOnlyHere: Uint8Array;
  private readonly columns: readonly Uint8Array[];

  constructor(readonly runs: Float64Array) {
    const pages = runs.length * RUN_PAGES;
    const buffer = new ArrayBuffer(pages * 5);
    this.columns = [0, 1, 2, 3, 4].map((column) => new Uint8Array(buffer, column * pages, pages));
    [this.signs, this.ages, this.outcomes, this.traits, this.wasOnlyHere] = this.columns;
  }

  pages(): Float64Array {
    const { runs } = this;
    const pages = new Float64Array(this.ages.length);
    for (let run = 0, i = 0; run < runs.length; run++)
      for (let page = 0; page < RUN_PAGES; page++) pages[i++] = runs[run] + page;
    return pages;
  }

  /** Carries the ages over to other runs. A new run lay outside the extents, so its pages were absent. */
  movedTo(runs: Float64Array, vanished: Vanished): PageAges {
    const same = runs.length === this.runs.length && runs.every((run, i) => run === this.runs[i]);
    if (same) return this;
    const moved = new PageAges(runs);
    moved.units = this.units && new Int32Array(moved.ages.length);
    for (let old = 0, run = 0; old < this.runs.length; old++) {
      while (run < runs.length && runs[run] < this.runs[old]) run++;
      for (let page = 0; page < RUN_PAGES; page++) {
        const from = old * RUN_PAGES + page;
        if (runs[run] === this.runs[old]) this.copyPage(from, moved, run * RUN_PAGES + page);
        else if (this.wasOnlyHere[from]) this.noteGone(from, vanished);
      }
    }
    return moved;
  }

  /** Takes in a read: a page that shows any sign is of age 0. */
  note({ outcomes, proofs, mappings }: Judgement, vanished: Vanished): void {
    const { signs, ages, wasOnlyHere } = this;
    for (let i = 0; i < outcomes.length; i++) {
      const outcome = outcomes[i];
      if (outcome === Absent) {
        if (wasOnlyHere[i]) this.noteGone(i, vanished);
        wasOnlyHere[i] = 0;
        continue;
      }
      wasOnlyHere[i] = mappings === undefined || mappings[i] < 2 ? 1 : 0;
      const proof = proofs[i];
      if (outcome >= FIRST_UNOBSERVED) signs[i] = UNWATCHED;
      else if (outcome !== Idle)
        signs[i] = proof === Proof.Proven ? ACCESSED : proof === Proof.Arrived ? ARRIVED : HINTED;
      else if (proof !== Proof.Proven) signs[i] = UNKNOWN;
      else continue;
      ages[i] = 0;
    }
  }

  /** Takes in the clear that followed a read, and what each age has become by it. */
  noteClear({ outcomes, traits, units }: Judgement, newAges: Uint32Array): void {
    const { ages } = this;
    for (let i = 0; i < ages.length; i++) ages[i] = newAges[ages[i]];
    this.outcomes.set(outcomes);
    if (traits !== undefined) this.traits.set(traits);
    if (units !== undefined) (this.units ??= new Int32Array(units.length)).set(units);
  }

  private noteGone(i: number, vanished: Vanished): void {
    const byAge = vanished[this.traits[i] & Trait.KindMask];
    while (byAge.length < AGES) byAge.push(0);
    byAge[this.ages[i]]++;
  }

  private copyPage(from: number, moved: PageAges, to: number): void {
    for (let column = 0; column < this.columns.length; column++)
      moved.columns[column][to] = this.columns[column][from];
    if (moved.units) moved.units[to] = this.units![from];
  }
}
