import assert from 'node:assert/strict';
import { PAGE_BYTES, totalOf } from '../../dist/index.js';
import { FakeProcess, twoSources } from '../support/fake-sources.js';
import { every, simulate } from '../support/fake-space.js';
import { assertNear } from '../support/kernel.js';
import { assertAddsUp } from '../support/sampling.js';

const PAGES = 2 ** 17;
/** The upper half is shared. A quarter of each half is accessed, once in the period. */
const halfShared = (periodMs, more) => ({
  pages: PAGES,
  hotPages: PAGES / 4,
  isShared: (page) => page >= PAGES / 2,
  lastAccessMs: (page, nowMs) => (page % (PAGES / 2) < PAGES / 8 ? every(periodMs, nowMs) : 0),
  ...more,
});

/** One target on the same process for each of `spaces`, which are options of `twoSources`. */
function watch(model, spaces = [{}], options = {}) {
  const simulation = simulate([], { windowsMs: [10_000], regions: false, ...options });
  const process = new FakeProcess(simulation.clock, model);
  spaces.forEach((space, id) => simulation.monitor.add(String(id), twoSources(process, space)));
  const viewOf = (id) => {
    const view = simulation.monitor.workingSet(String(id));
    assertAddsUp(view);
    return view;
  };
  return { ...simulation, process, viewOf };
}

describe('a target with two sources, in simulation', () => {
  it('has each answer for the bytes that suit it', () => {
    const { run, viewOf } = watch(halfShared(1000));
    run(30_000);
    const { windows, unobservedBytes } = viewOf(0);
    assertNear(windows[0].bytes, (PAGES / 4) * PAGE_BYTES, 0.03);
    assert.deepEqual(unobservedBytes, {});
  });

  it('leaves unobserved what no source will take', () => {
    const { run, viewOf, process } = watch(halfShared(1000), [{ sweeps: false }]);
    run(30_000);
    assertNear(viewOf(0).windows[0].bytes, (PAGES / 8) * PAGE_BYTES, 0.03);
    assertNear(viewOf(0).unobservedBytes.shared, (PAGES / 2) * PAGE_BYTES, 0.01);
    assert.deepEqual(process.sweepsMs, []);
  });

  it('loses no access to a sweep, its own or another target’s', () => {
    // With one access in a window, any that a sweep erased unread would be missed.
    const { run, viewOf, process } = watch(halfShared(9000), [{}, {}, { sweeps: false }], {
      cpuBudget: 0.1,
    });
    run(25_000);
    for (let second = 0; second < 30; second++) {
      run(1000);
      [4, 4, 8].forEach((part, id) =>
        assertNear(viewOf(id).windows[0].bytes, (PAGES / part) * PAGE_BYTES, 0.03),
      );
    }
    assert.ok(process.sweepsMs.length >= 8);
  });

  it('loses no sample of the regions to a sweep', () => {
    // The private pages are accessed only in the moment before each sweep.
    let accessedMs = 0;
    const model = halfShared(0, { lastAccessMs: (page) => (page < PAGES / 2 ? accessedMs : 0) });
    const options = {
      regions: true,
      // Out of step with the sweeps, so that they fall in the middle of samples.
      sampleIntervalMs: 2300,
      aggregationIntervalMs: 2300,
      cpuBudget: 0.1,
    };
    const simulation = watch(model, [], options);
    const { process } = simulation;
    const space = twoSources(process);
    const { plan } = space.sources.census;
    space.sources.census.plan = (...needs) => (
      (accessedMs = simulation.clock.time),
      plan(...needs)
    );
    simulation.monitor.add('0', space);
    simulation.run(60_000);
    const across = simulation.snapshots.filter(({ startMs, endMs }) =>
      process.sweepsMs.some((ms) => ms > startMs + 100 && ms < endMs),
    );
    assert.ok(across.length >= 3);
    for (const { regions } of across) assert.equal(regions[0].accesses, 1);
  });

  it('shows swept memory in the regions', () => {
    const { run, snapshots } = watch(halfShared(100), [{}], { regions: true });
    run(40_000);
    const regionAt = (page) => snapshots.at(-1).regions.find(({ end }) => end > page);
    assert.ok(regionAt(PAGES * 0.56).accesses > 0);
    assert.deepEqual(
      [regionAt(PAGES * 0.9).accesses, regionAt(PAGES * 0.9).unobserved],
      [0, undefined],
    );
  });

  for (const [what, costs] of [
    ['a long stall', { sweepMs: 300 }],
    ['the bits that must be set again', { setBitMs: 0.006 }],
  ]) {
    it(`keeps both within one allowance, and forgives no sweep ${what}`, () => {
      const { run, process, viewOf } = watch(halfShared(1000, costs), [{}], {
        cpuBudget: 0.5,
        regions: true,
      });
      run(20_000);
      process.lostMs = 0;
      run(400_000);
      assert.ok(
        process.sweepsMs.length >= 4 && process.lostMs < 400_000 * 0.008,
        `${process.lostMs} ms`,
      );
      assertNear(viewOf(0).windows[0].bytes, (PAGES / 4) * PAGE_BYTES, 0.05);
    });
  }

  it('covers what came into use since a sweep long ago, and says how old its figure is', () => {
    const lastAccessMs = (page, nowMs) => (page >= PAGES / 2 && nowMs > 30_000 ? nowMs : 0);
    const { run, viewOf } = watch(halfShared(0, { sweepMs: 1000, lastAccessMs }), [{}], {
      cpuBudget: 0.5,
    });
    run(60_000);
    const [{ highBytes, ageSeconds }] = viewOf(0).windows;
    assert.ok(
      highBytes >= (PAGES / 2) * PAGE_BYTES && ageSeconds > 15,
      `${highBytes}, ${ageSeconds}`,
    );
  });

  it('calls no swept page cold for sure if the TLB was not flushed', () => {
    const { run, viewOf } = watch(halfShared(1000, { flushedTlb: false }));
    run(30_000);
    assert.ok(viewOf(0).windows[0].highBytes >= (PAGES / 8 + PAGES / 2) * PAGE_BYTES);
  });

  it('spends one sweep on a short run, however dear, in time for its window', () => {
    const run = { startMs: 5800, endMs: 21_000 };
    const simulation = watch(halfShared(1000, { sweepMs: 150 }), [{}], run);
    simulation.run(20_000);
    assert.equal(simulation.process.sweepsMs.length, 1);
    assertNear(simulation.viewOf(0).windows[0].bytes, (PAGES / 4) * PAGE_BYTES, 0.05);
  });

  it('counts page cache in the same figures, and as unobserved until it has been watched', () => {
    const cacheBytes = 1000 * PAGE_BYTES;
    const accessedBytes = { anon: 0, file: cacheBytes / 4, shmem: 0 };
    const measured = {
      accessedBytes,
      lowBytes: cacheBytes / 5,
      highBytes: cacheBytes / 3,
      ageMs: 0,
    };
    let estimates = [undefined];
    const space = {
      cache: { estimate: () => estimates },
      unmappedPages: { anon: 0, file: 1000, shmem: 0 },
    };
    const { run, viewOf } = watch(halfShared(1000), [space]);
    run(30_000);
    const before = viewOf(0);
    assert.deepEqual(before.unobservedBytes, { page_cache: cacheBytes });
    estimates = [measured];
    const { windows, unobservedBytes } = viewOf(0);
    assert.equal(totalOf(unobservedBytes), 0);
    assert.equal(windows[0].bytes - before.windows[0].bytes, cacheBytes / 4);
    assert.equal(windows[0].coldBytes.file, cacheBytes * 0.75);
  });

  it('doubts cold page cache by its own interval alone, however wide that of the rest', () => {
    const measured = {
      accessedBytes: { anon: 0, file: 250 * PAGE_BYTES, shmem: 0 },
      lowBytes: 200 * PAGE_BYTES,
      highBytes: 300 * PAGE_BYTES,
      ageMs: 0,
    };
    const space = {
      cache: { estimate: () => [measured, undefined] },
      unmappedPages: { anon: 0, file: 1000, shmem: 0 },
    };
    const model = halfShared(1000, { flushedTlb: false });
    const { run, viewOf } = watch(model, [space], { windowsMs: [10_000, 20_000] });
    run(40_000);
    const [short, long] = viewOf(0).windows;
    assert.ok(short.highBytes - short.bytes > 1000 * PAGE_BYTES);
    assert.equal(short.lowColdFileBytes, 700 * PAGE_BYTES);
    assert.equal(long.lowColdFileBytes, 0, 'the cache was not watched for this long');
  });

  it('charges the time that a source spends elsewhere to the same budget', () => {
    const cpuMsWith = (elsewhereShare) => {
      const { run, monitor, clock } = watch(halfShared(100), [{}], {
        regions: true,
        cpuBudget: 0.004,
      });
      for (let second = 0; second < 60; second++) {
        monitor.charge(1000 * elsewhereShare);
        run(1000);
      }
      return clock.cpu;
    };
    assert.ok(cpuMsWith(0) > 60_000 * 0.003);
    assert.ok(cpuMsWith(0.002) < 60_000 * 0.0024);
  });
});
