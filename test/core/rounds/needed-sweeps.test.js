import assert from 'node:assert/strict';
import { PAGE_BYTES } from '../../../dist/index.js';
import { FakeProcess, twoSources } from '../../support/fake-sources.js';
import { every, lot, simulate } from '../../support/fake-space.js';
import { assertNear } from '../../support/kernel.js';

const PAGES = 2 ** 17;
/** All but an eighth is shared, and a quarter is hot. It can afford one sweep in minutes. */
const POOL = {
  pages: PAGES,
  sweepMs: 900,
  isShared: (page) => page >= PAGES / 8,
  lastAccessMs: (page, nowMs) => (page >= PAGES * 0.75 ? nowMs : 0),
};

function watchPool(options, pool = POOL) {
  const simulation = simulate([], { windowsMs: [10_000], regions: false, ...options });
  const process = new FakeProcess(simulation.clock, pool);
  simulation.monitor.add('0', twoSources(process));
  return { ...simulation, process, windowOf: () => simulation.monitor.workingSet('0').windows[0] };
}

describe('the sweeps of a target, in simulation', () => {
  it('bound a window whose read came too late', () => {
    const { run, clock, process, windowOf } = watchPool({ cpuBudget: 0.5 });
    run(8000);
    clock.time += 11_000;
    run(4000);
    assert.equal(process.sweepsMs.length, 1);
    assertNear(windowOf().coldBytes.anon, PAGES * 0.75 * PAGE_BYTES, 0.05, 'cold');
    assert.equal(windowOf().lowBytes, 0);
  });

  it('watch a whole window from the end of a slow sweep', () => {
    // Each hot page is touched once in 10 s, at a moment of its own.
    const phaseMs = (page) => lot(page) * 10_000;
    const lastAccessMs = (page, nowMs) =>
      page >= PAGES * 0.75 ? every(10_000, nowMs - phaseMs(page)) + phaseMs(page) : 0;
    const { run, clock, process, windowOf } = watchPool({}, { ...POOL, lastAccessMs });
    const sweep = process.sweep.bind(process);
    process.sweep = () => (clock.spend(3000), sweep());
    run(30_000);
    assertNear(windowOf().bytes, PAGES * 0.25 * PAGE_BYTES, 0.05, 'accessed');
  });

  it('begin on a full node too, once memory has become shared', () => {
    let isForked = false;
    const pool = { ...POOL, sweepMs: 1, isShared: (page) => isForked && POOL.isShared(page) };
    const { run, clock, process, windowOf } = watchPool({ cpuBudget: 0.0004 }, pool);
    run(120_000);
    assert.deepEqual(process.sweepsMs, []);
    isForked = true;
    run(120_000);
    assert.ok(process.sweepsMs[0] < clock.time - 60_000, `at ${process.sweepsMs[0]} ms`);
    assertNear(windowOf().bytes, PAGES * 0.25 * PAGE_BYTES, 0.1, 'accessed');
  });

  it('come in time for the window of a run whose budget is spent', () => {
    const { run, monitor, process } = watchPool({ startMs: 2000, endMs: 21_000 });
    run(4000);
    monitor.charge(1000);
    run(16_000);
    assert.equal(process.sweepsMs.length, 1);
    assert.ok(process.sweepsMs[0] <= 11_000, `at ${process.sweepsMs[0]} ms`);
  });
});
