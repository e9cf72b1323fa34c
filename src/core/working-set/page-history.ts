import type { PageRange } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome } from '../address-space.js';
import { Proof, type Judgement, type LastClear } from '../outcome.js';
import { gridPoint, RUN_PAGES, type SampleGrid } from '../sample-grid.js';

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

/** What can happen to a page. The history keeps the last round in which each did, and any did. */
export const Event = {
  Any: 0,
  Accessed: 1,
  IndirectAccess: 2,
  Arrived: 3,
  IndirectIdle: 4,
  Unobserved: 5,
} as const;
export const EVENTS = 6;

/** The history is most of a slice's memory, so rounds take no more bytes than they need. */
type Rounds = Uint8Array | Uint16Array | Uint32Array;

function widened(rounds: Rounds, bytesEach: number): Rounds {
  if (rounds.BYTES_PER_ELEMENT >= bytesEach) return rounds;
  return bytesEach === 2 ? new Uint16Array(rounds) : new Uint32Array(rounds);
}

/** The event that an outcome is, unless the page is absent or proven idle. */
export function eventOf(outcome: number, proof: number): number {
  if (outcome >= FIRST_UNOBSERVED) return Event.Unobserved;
  if (outcome === Outcome.Idle) return Event.IndirectIdle;
  if (proof === Proof.Proven) return Event.Accessed;
  return proof === Proof.Arrived ? Event.Arrived : Event.IndirectAccess;
}

/** A page that went away in `round`, having been idle since `accessedIn`. */
interface Vanished {
  readonly round: number;
  readonly accessedIn: number;
  readonly traits: number;
}

/**
 * What is known of each page in a slice of the panel. Time is counted in rounds: round n lasts
 * from the slice's nth clear to the next, and round 0 is all that came before the first.
 */
export class PageHistory implements LastClear {
  /** For each page and each `Event`, the last round in which it happened. */
  rounds: Rounds;
  readonly outcomes: Uint8Array;
  readonly traits: Uint8Array;
  /** Their low 32 bits, which tell whether a page is still the same. */
  units?: Int32Array;
  /** Oldest first. */
  vanished: Vanished[] = [];
  /** Whether the target mapped the page elsewhere too, so that it may still be resident. */
  private readonly aliased: Uint8Array;

  constructor(readonly runs: Float64Array) {
    const pages = runs.length * RUN_PAGES;
    const buffer = new ArrayBuffer(pages * 3);
    this.rounds = new Uint8Array(pages * EVENTS);
    this.outcomes = new Uint8Array(buffer, 0, pages);
    this.traits = new Uint8Array(buffer, pages, pages);
    this.aliased = new Uint8Array(buffer, pages * 2, pages);
  }

  pages(): Float64Array {
    const { runs } = this;
    const pages = new Float64Array(this.outcomes.length);
    for (let run = 0, i = 0; run < runs.length; run++)
      for (let page = 0; page < RUN_PAGES; page++) pages[i++] = runs[run] + page;
    return pages;
  }

  /**
   * Carries the history over to other runs. A new run lay outside the extents, so its pages were
   * absent. The pages of a run that is left behind have vanished in `round`, if that is given.
   */
  movedTo(runs: Float64Array, round?: number): PageHistory {
    const same = runs.length === this.runs.length && runs.every((run, i) => run === this.runs[i]);
    if (same) return this;
    const moved = new PageHistory(runs);
    moved.units = this.units && new Int32Array(moved.outcomes.length);
    moved.rounds = widened(moved.rounds, this.rounds.BYTES_PER_ELEMENT);
    moved.vanished = round === undefined ? [] : this.vanished;
    for (let old = 0, run = 0; old < this.runs.length; old++) {
      while (run < runs.length && runs[run] < this.runs[old]) run++;
      for (let page = 0; page < RUN_PAGES; page++) {
        const from = old * RUN_PAGES + page;
        if (runs[run] === this.runs[old]) this.copyPage(from, moved, run * RUN_PAGES + page);
        else if (round !== undefined) this.noteVanished(from, round);
      }
    }
    return moved;
  }

  /** Closes a round with the outcomes of the clear that ended it. */
  record({ outcomes, proofs, traits, units, mappings }: Judgement, round: number): void {
    this.rounds = widened(this.rounds, round > 0xffff ? 4 : round > 0xff ? 2 : 1);
    for (let i = 0; i < outcomes.length; i++) {
      if (outcomes[i] === Outcome.Absent) {
        if (this.outcomes[i] === Outcome.Idle) this.noteVanished(i, round);
      } else if (outcomes[i] !== Outcome.Idle || proofs[i] !== Proof.Proven) {
        this.rounds[i * EVENTS + Event.Any] = round;
        this.rounds[i * EVENTS + eventOf(outcomes[i], proofs[i])] = round;
      }
    }
    this.aliased.fill(0);
    for (let i = 0; mappings !== undefined && i < mappings.length; i++)
      if (mappings[i] > 1) this.aliased[i] = 1;
    this.outcomes.set(outcomes);
    if (traits !== undefined) this.traits.set(traits);
    if (units !== undefined) (this.units ??= new Int32Array(units.length)).set(units);
  }

  forgetBefore(round: number): void {
    if (this.vanished.length > 0 && this.vanished[0].round < round)
      this.vanished = this.vanished.filter((page) => page.round >= round);
  }

  /** The last round in which the page may have been accessed; Infinity unless it was then idle. */
  idleSince(i: number): number {
    const wasIdle = this.outcomes[i] === Outcome.Idle && !this.aliased[i];
    return wasIdle ? this.rounds[i * EVENTS + Event.Any] : Infinity;
  }

  private noteVanished(i: number, round: number): void {
    const accessedIn = this.idleSince(i);
    if (accessedIn < Infinity) this.vanished.push({ round, accessedIn, traits: this.traits[i] });
  }

  private copyPage(from: number, moved: PageHistory, to: number): void {
    for (let event = 0; event < EVENTS; event++)
      moved.rounds[to * EVENTS + event] = this.rounds[from * EVENTS + event];
    moved.outcomes[to] = this.outcomes[from];
    moved.traits[to] = this.traits[from];
    moved.aliased[to] = this.aliased[from];
    if (moved.units) moved.units[to] = this.units![from];
  }
}
