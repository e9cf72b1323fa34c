import assert from 'node:assert/strict';
import { Outcome, PAGE_BYTES } from '../../../dist/index.js';
import { every, simulate } from '../../support/fake-space.js';

const [PAGES, HOT_PAGES, FOLIO_PAGES] = [2 ** 14, 2 ** 12, 512];

/** Each page has a bit of its own, but a clear takes those of its whole folio. */
function largeFolios(clock) {
  const clearedMs = new Float64Array(PAGES / FOLIO_PAGES).fill(-Infinity);
  const folioOf = (page) => Math.floor(page / FOLIO_PAGES);
  const isSet = (page) => page < HOT_PAGES && every(170, clock.time) > clearedMs[folioOf(page)];
  const extents = [{ start: 0, end: PAGES }];
  const pages = {
    setBitMs: 0,
    read: (batch) => ({
      bits: Uint8Array.from(batch, (page) => (isSet(page) ? Outcome.Accessed : Outcome.Idle)),
      units: batch,
      clearedTogether: new Uint16Array(batch.length).fill(FOLIO_PAGES),
    }),
    clear({ bits, units }) {
      for (const [i, page] of units.entries())
        if (bits[i] === Outcome.Accessed) clearedMs[folioOf(page)] = clock.time;
      return { stallMs: 0 };
    },
  };
  return { ranges: () => extents, sources: { pages } };
}

describe('a sample of large folios', () => {
  for (const windowMs of [1000, 3000, 10_000]) {
    it(`loses no access to the clear of another slice, in a window of ${windowMs} ms`, () => {
      const { clock, monitor, run } = simulate([], { windowsMs: [windowMs], regions: false });
      monitor.add('0', largeFolios(clock));
      run(2 * windowMs + 2000);
      for (let round = 0; round < 10; round++) {
        run(windowMs / 4);
        assert.equal(monitor.workingSet('0').windows[0].bytes / PAGE_BYTES, HOT_PAGES);
      }
    });
  }
});
