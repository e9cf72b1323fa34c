import assert from 'node:assert/strict';
import { PAGE_BYTES } from '../../../dist/index.js';
import { lot, simulate, steady } from '../../support/fake-space.js';
import { assertNear } from '../../support/kernel.js';

const GIB = 2 ** 18;
const PAGES = 16 * GIB;
const NEEDLE = 20 * 256;
const PANEL = { regions: false, windowsMs: [10_000] };

function after(ms, model, seed) {
  const { monitor, run } = simulate([model], PANEL, seed);
  run(ms);
  return monitor.workingSet('0');
}

describe('the size of the panel, in simulation', function () {
  this.timeout(120_000);

  for (const [name, needleFor] of Object.entries({
    'one block': (seed) => {
      const start = Math.floor(lot(seed) * (PAGES - NEEDLE));
      return (page) => page >= start && page < start + NEEDLE;
    },
    // Multiplying by an odd number only shuffles the pages, so exactly NEEDLE of them are hot.
    'scattered pages': (seed) => (page) =>
      (Math.imul(page, Math.floor(lot(seed) * 2 ** 31) | 1) & (PAGES - 1)) < NEEDLE,
  })) {
    it(`measures 20 MiB in 16 GiB within a minute, as ${name}`, () => {
      const runs = 20;
      const truth = NEEDLE * PAGE_BYTES;
      let good = 0;
      for (let seed = 0; seed < runs; seed++) {
        const { windows } = after(60_000, steady(PAGES, needleFor(seed)), seed);
        const [{ bytes, lowBytes, highBytes }] = windows;
        const holds = lowBytes <= truth && truth <= highBytes;
        if (holds && Math.abs(bytes / truth - 1) <= 0.25 && highBytes - lowBytes <= truth) good++;
      }
      assert.ok(good >= runs * 0.9, `${good} of ${runs}`);
    });
  }

  it('stays as usual for a target that is small, or has much in use', () => {
    const models = [steady(GIB, () => false), steady(PAGES, (page) => page < PAGES / 8)];
    for (const model of models) assertNear(after(60_000, model).sampledPages, 16_384, 0.05);
  });

  it('follows a cold target that wakes up, and shrinks again', () => {
    const wakesMs = 90_000;
    const model = {
      ...steady(PAGES, () => false),
      lastAccessMs: (page, nowMs) => (page < (nowMs > wakesMs ? PAGES / 4 : NEEDLE) ? nowMs : 0),
    };
    const { monitor, run, clock } = simulate([model], PANEL);
    run(wakesMs - clock.time);
    assert.ok(monitor.workingSet('0').sampledPages > 60_000);
    run(14_000);
    for (let second = 0; second < 60; second++) {
      assertNear(monitor.workingSet('0').windows[0].bytes, (PAGES / 4) * PAGE_BYTES, 0.1);
      run(1000);
    }
    assert.ok(monitor.workingSet('0').sampledPages <= 16_384 * 1.5);
  });
});
