import assert from 'node:assert/strict';
import { PAGE_BYTES } from '../../../dist/index.js';
import { FakeProcess, twoSources } from '../../support/fake-sources.js';
import { every, simulate } from '../../support/fake-space.js';
import { assertNear } from '../../support/kernel.js';
import { assertAddsUp } from '../../support/sampling.js';

const PAGES = 2 ** 14;
/** All private. 1,000 pages are used all the time, and 3,000 more once in 50 s. */
const HEAP = {
  pages: PAGES,
  sweepMs: 1,
  isShared: () => false,
  lastAccessMs: (page, nowMs) => (page < 1000 ? nowMs : page < 4000 ? every(50_000, nowMs) : 0),
};

function watch(model = {}, options = {}, countsAll = () => true) {
  const simulation = simulate([], { windowsMs: [10_000, 60_000], regions: false, ...options });
  const process = new FakeProcess(simulation.clock, { ...HEAP, ...model });
  simulation.monitor.add('0', twoSources(process, { countsAll }));
  const view = () => {
    const found = simulation.monitor.workingSet('0');
    assertAddsUp(found);
    return found;
  };
  const pagesOf = (window) => view().windows[window]?.bytes / PAGE_BYTES;
  return { ...simulation, process, view, pagesOf };
}

describe('a target that can be counted, in simulation', () => {
  it('has an exact figure for each window, and no page cleared by itself', () => {
    const { run, view, pagesOf, monitor } = watch();
    run(80_000);
    assert.deepEqual([pagesOf(0), pagesOf(1)], [1000, 4000]);
    for (const { lowBytes, bytes, highBytes } of view().windows)
      assert.ok(highBytes - lowBytes <= bytes * 0.02, `${lowBytes} to ${highBytes}`);
    assert.equal(monitor.counts.pagesCleared, 0);
    assert.equal(view().sampledPages, PAGES);
  });

  it('is read between rare sweeps, so that its upper end follows a step within a window', () => {
    const lastAccessMs = (page, nowMs) => (page < (nowMs < 30_000 ? 1000 : 9000) ? nowMs : 0);
    const { run, view, process } = watch({
      lastAccessMs,
      isShared: () => true,
      sweepMs: 5,
      setBitMs: 1,
    });
    run(33_000);
    assert.equal(process.sweepsMs.length, 1);
    assert.ok(view().windows[0].highBytes >= 9000 * PAGE_BYTES);
  });

  for (const [what, shmem, repeats, isCounted] of [
    ['is never sampled if it is a pool, however dear its sweeps', 0.8, 20, true],
    ['is sampled if much of it lies outside its pool', 0.7, 20, false],
    ['is sampled if its shared memory is mapped once', 0.8, 1, false],
  ]) {
    it(what, () => {
      const { run, clock, monitor } = simulate([], { windowsMs: [10_000], regions: false });
      const process = new FakeProcess(clock, { ...HEAP, sweepMs: 80 });
      const space = twoSources(process, { countsAll: () => true });
      const pages = (times) => ({
        anon: PAGES * (1 - shmem),
        file: 0,
        shmem: PAGES * shmem * times,
      });
      const survey = { ...space.survey(), mappedPages: pages(repeats), distinctPages: pages(1) };
      monitor.add('0', { ...space, survey: () => survey });
      run(15_000);
      assert.equal(monitor.counts.pagesRead === 0, isCounted);
      assert.equal(process.sweepsMs.length > 0, isCounted);
      if (isCounted) assert.equal(monitor.workingSet('0').windows[0].bytes, 1000 * PAGE_BYTES);
    });
  }

  it('loses no access to the clears of the regions', () => {
    const lastAccessMs = (page, nowMs) => (page < PAGES / 2 ? every(9000, nowMs) : 0);
    const { run, pagesOf, monitor } = watch({ lastAccessMs }, { regions: true });
    run(15_000);
    for (let second = 0; second < 20; second++) {
      run(1000);
      assert.equal(pagesOf(0), PAGES / 2);
    }
    assert.ok(monitor.counts.pagesCleared > 100);
  });

  for (const [what, model, options] of [
    ['the stall', { sweepMs: 50 }],
    ['setting the bits again', { setBitMs: 0.05 }],
    ['its share of the budget', { sweepMs: 30 }, { cpuBudget: 0.002 }],
  ]) {
    it(`is sampled and never swept where ${what} is too dear`, () => {
      const { run, process, pagesOf } = watch(model, options);
      run(45_000);
      assert.deepEqual(process.sweepsMs, []);
      assertNear(pagesOf(0), 1000, 0.15);
    });
  }

  for (const [what, distinctPages, sweeps] of [
    ['is sampled', PAGES, false],
    ['is counted if its processes share pages', PAGES / 2, true],
  ]) {
    it(`${what}, where sweeps can come only every few of its windows`, () => {
      const { run, process } = watch({ sweepMs: 20, distinctPages }, { windowsMs: [1000] });
      run(20_000);
      assert.equal(process.sweepsMs.length > 0, sweeps);
    });
  }

  it('spends no rare sweep while it is being filled', () => {
    const model = { pages: 1024, sweepMs: 6, lastAccessMs: () => 0 };
    const { run, process } = watch(model, { windowsMs: [1000] });
    run(1000);
    assert.equal(process.sweepsMs.length, 1);
    for (let step = 0; step < 40; step++) {
      process.model.pages = Math.round(process.model.pages * 1.05);
      run(100);
    }
    assert.equal(process.sweepsMs.length, 1);
    run(1500);
    assert.equal(process.sweepsMs.length, 2);
  });

  it('is counted once its panel has shown that few pages are hot, without a gap', () => {
    const { run, pagesOf, view } = watch({ setBitMs: 0.005 });
    run(13_000);
    for (let second = 0; second < 30; second++) {
      run(1000);
      assertNear(pagesOf(0), 1000, 0.3);
    }
    assert.equal(view().sampledPages, PAGES);
    assert.equal(pagesOf(0), 1000);
  });

  it('keeps its last figure until the panel has one, when it can no longer be swept', () => {
    let maySweep = true;
    const { run, process, pagesOf, monitor } = watch({}, {}, () => maySweep);
    run(20_000);
    maySweep = false;
    const sweeps = process.sweepsMs.length;
    for (let second = 0; second < 25; second++) {
      run(1000);
      assertNear(pagesOf(0), 1000, 0.3);
    }
    assert.equal(process.sweepsMs.length, sweeps);
    assert.ok(monitor.counts.pagesCleared > 0);
    assert.equal(process.censuses.size, 0);
  });

  it('calls idle memory unobserved for a window after reclaim, and has no longer one', () => {
    const { run, process, view, clock } = watch();
    run(70_000);
    process.model.reclaimedMs = clock.time;
    run(5000);
    assert.deepEqual(view().unobservedBytes, { reclaim: (PAGES - 1000) * PAGE_BYTES });
    run(15_000);
    assert.deepEqual(view().unobservedBytes, {});
    assert.deepEqual(
      view().windows.map(({ seconds }) => seconds),
      [10],
    );
  });

  it('proves no scan that has left the window, for whoever asks for a figure of this moment', () => {
    const lastAccessMs = (page, nowMs) => (page < 1000 ? nowMs : nowMs < 22_000 ? 0 : 22_000);
    const { run, process, monitor, view } = watch({ lastAccessMs, sweepMs: 25 });
    run(32_000);
    assert.deepEqual(process.sweepsMs.map((ms) => Math.round(ms / 10_000)).slice(-2), [2, 3]);
    assert.ok(view().windows[0].lowBytes > PAGES * PAGE_BYTES * 0.95);
    monitor.catchUp();
    assert.ok(view().windows[0].lowBytes <= 1000 * PAGE_BYTES);
  });

  it('spends one sweep of any cost on a short run, so that its window ends with the run', () => {
    const run = { windowsMs: [10_000], startMs: 5800, endMs: 21_000 };
    const simulation = watch({ sweepMs: 90, setBitMs: 0.05 }, run);
    simulation.run(20_000);
    simulation.monitor.catchUp();
    assert.equal(simulation.process.sweepsMs.length, 1);
    const [{ lowBytes, bytes, highBytes, ageSeconds }] = simulation.view().windows;
    assert.equal(bytes, 1000 * PAGE_BYTES);
    assert.ok(highBytes - lowBytes < bytes * 0.02 && ageSeconds < 1);
  });

  it('lets another target go on, and keeps to the budget, during a round of many steps', () => {
    const { run, monitor, clock, process } = watch();
    const pool = { ...HEAP, isShared: () => true, steps: 100 };
    monitor.add('pool', twoSources(new FakeProcess(clock, pool)));
    run(30_000);
    const [cpuMs, sweeps] = [clock.cpu, process.sweepsMs.length];
    run(60_000);
    assert.ok(clock.cpu - cpuMs < 650, `${clock.cpu - cpuMs} ms`);
    assert.ok(process.sweepsMs.length - sweeps >= 6);
  });
});
