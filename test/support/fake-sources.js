import { checkBy } from '../../dist/core/check.js';
import { AGES } from '../../dist/core/source.js';
import { MEMORY_KINDS, Outcome, PAGE_BYTES, unobserved } from '../../dist/index.js';

const SHARED = unobserved('shared');

/**
 * The accessed bits of one simulated process, which several targets may hold. The model gives
 * `pages`, `lastAccessMs(page, nowMs)`, and `isShared(page)` for those that only a sweep can clear.
 */
export class FakeProcess {
  static #count = 0;
  id = ++FakeProcess.#count;
  sweepsMs = [];
  /** What the clears and the sweeps have cost it. */
  lostMs = 0;
  /** Each hears of a single page that is about to be cleared. */
  censuses = new Set();
  #clearedMs = new Map();

  constructor(clock, model) {
    this.clock = clock;
    this.model = { sweepMs: 5, setBitMs: 0, flushedTlb: true, ...model };
  }

  isSet(page) {
    const clearedMs = Math.max(
      this.#clearedMs.get(page) ?? -Infinity,
      this.sweepsMs.at(-1) ?? -Infinity,
    );
    return this.model.lastAccessMs(page, this.clock.time) > clearedMs;
  }

  clear(page) {
    for (const census of this.censuses) census.noted.add(page);
    this.#clearedMs.set(page, this.clock.time);
    if (this.model.lastAccessMs(page, this.clock.time) > 0) this.lostMs += this.model.setBitMs;
  }

  sweep() {
    this.sweepsMs.push(this.clock.time);
    this.clock.spend(this.model.sweepMs);
    this.lostMs += this.model.sweepMs + (this.model.hotPages ?? 0) * this.model.setBitMs;
    return { stallMs: this.model.sweepMs, blindMs: 0, flushedTlb: this.model.flushedTlb };
  }
}

/** Keeps an age for each page of a process, as the addon does. */
class FakeCensus {
  overcomes = ['shared'];
  noted = new Set();
  #ages = [];

  constructor(process, { sweeps, countsAll }) {
    const { model } = process;
    const planOf = (kinds) => ({
      kinds,
      predictedStallMs: model.predictedStallMs ?? model.sweepMs,
    });
    this.process = process;
    this.planAll = (affords) => [planOf(MEMORY_KINDS)].find((all) => countsAll() && affords(all));
    this.plan = ({ anon }) => (sweeps && anon > PAGE_BYTES ? planOf(['anon']) : undefined);
  }

  sharedProcesses() {
    return [this.process.id];
  }

  *round(_plan, sweeps) {
    const { process } = this;
    process.censuses.add(this);
    for (let step = 1; step < (process.model.steps ?? 1); step++) {
      process.clock.spend(40);
      yield;
    }
    const pagesByAge = new Array(AGES).fill(0);
    const marks = [];
    let setEntries = 0;
    for (let page = 0; page < process.model.pages; page++) {
      const isSet = process.isSet(page);
      if (isSet || this.noted.has(page)) this.#ages[page] = 0;
      pagesByAge[(this.#ages[page] ??= 0)]++;
      setEntries += isSet;
      if (page % 64 === 0) marks.push(page + isSet);
    }
    this.noted.clear();
    return {
      tallies: pagesByAge.map((pages, age) => ({ kind: 'anon', sign: 'accessed', age, pages })),
      hugePages: { anon: 0, file: 0, shmem: 0 },
      vanishedPages: new Array(AGES).fill(0),
      setEntries,
      mappedAheadPages: 0,
      marks: [Float64Array.from(marks)],
      sweep: sweeps ? process.sweep() : undefined,
    };
  }

  regroup(ages) {
    this.#ages = this.#ages.map((age) => ages[age]);
  }

  doubt(_kind, sinceMs) {
    return this.process.model.reclaimedMs > sinceMs ? 'reclaim' : undefined;
  }

  glance() {
    for (let page = 0; page < this.process.model.pages; page++)
      if (this.process.isSet(page)) this.noted.add(page);
  }

  forget() {
    this.process.censuses.delete(this);
    this.noted.clear();
    this.#ages = [];
  }
}

/**
 * A space with two sources: one clears private pages one by one, the other all pages at once.
 * That one is offered for the private pages too while `countsAll()` holds.
 */
export function twoSources(
  process,
  { sweeps = true, countsAll = () => false, cache, unmappedPages } = {},
) {
  const { clock, model } = process;
  const extents = [{ start: 0, end: model.pages }];
  const pages = {
    setBitMs: model.setBitMs,
    read(batch) {
      clock.spend(0.05 + batch.length * 0.0003);
      const bitOf = (page) => (process.isSet(page) ? Outcome.Accessed : Outcome.Idle);
      return {
        batch,
        bits: Uint8Array.from(batch, (page) => (page < model.pages ? bitOf(page) : Outcome.Absent)),
        obstacles: Uint8Array.from(batch, (page) => (model.isShared(page) ? SHARED : 0)),
        units: batch.map((page) => process.id * 2 ** 32 + page),
      };
    },
    clear({ batch, bits, obstacles }) {
      const set = batch.filter((_, i) => bits[i] === Outcome.Accessed && !obstacles[i]);
      set.forEach((page) => process.clear(page));
      const stallMs = set.filter((page, i) => page - set[i - 1] !== 1).length * 0.015;
      clock.spend(stallMs);
      process.lostMs += stallMs;
      return { stallMs };
    },
  };
  return {
    sources: { pages, census: new FakeCensus(process, { sweeps, countsAll }), cache },
    ranges: () => extents,
    survey: () => ({
      extents,
      mappedPages: { anon: model.pages, file: 0, shmem: 0 },
      distinctPages: model.distinctPages && { anon: model.distinctPages, file: 0, shmem: 0 },
      unmappedPages,
    }),
    check: (batch, options) => checkBy(pages, batch, options),
  };
}
