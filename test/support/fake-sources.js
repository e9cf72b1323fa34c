import { checkBy } from '../../dist/core/check.js';
import { Outcome, PAGE_BYTES, unobserved } from '../../dist/index.js';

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
    this.#clearedMs.set(page, this.clock.time);
    if (this.model.lastAccessMs(page, this.clock.time) > 0) this.lostMs += this.model.setBitMs;
  }

  sweep() {
    this.sweepsMs.push(this.clock.time);
    this.clock.spend(this.model.sweepMs);
    this.lostMs += this.model.sweepMs + (this.model.hotPages ?? 0) * this.model.setBitMs;
    return { stallMs: this.model.sweepMs, flushedTlb: this.model.flushedTlb };
  }
}

/** A space with two sources: one clears private pages one by one, the other all pages at once. */
export function twoSources(process, { sweeps = true, cache, unmappedPages } = {}) {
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
  const sweep = {
    overcomes: ['shared'],
    processes: () => [process.id],
    plan: ({ anon }) =>
      sweeps && anon > PAGE_BYTES
        ? { kinds: ['anon'], predictedStallMs: model.sweepMs }
        : undefined,
    sweep: () => process.sweep(),
  };
  return {
    sources: { pages, sweep, cache },
    ranges: () => extents,
    survey: () => ({
      extents,
      mappedPages: { anon: model.pages, file: 0, shmem: 0 },
      unmappedPages,
    }),
    check: (batch, options) => checkBy(pages, batch, options),
  };
}
