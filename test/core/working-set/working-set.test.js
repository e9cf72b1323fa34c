import assert from 'node:assert/strict';
import { PAGE_BYTES, totalOf, unobserved } from '../../../dist/index.js';
import { every, lot, simulate, steady } from '../../support/fake-space.js';
import { assertNear } from '../../support/kernel.js';
import { assertAddsUp } from '../../support/sampling.js';

const GIB = 2 ** 18;
const PANEL = { regions: false, windowsMs: [10_000] };

function measure(model, options, ms, seed) {
  const { monitor, run, clock } = simulate([model], options, seed);
  run(ms);
  assertAddsUp(monitor.workingSet('0'));
  return { ...monitor.workingSet('0'), nowMs: clock.time };
}

/** Pages are touched once, when they come: at `pagesPerMs`, and go again after `lifeMs`. */
function streaming(basePages, pagesPerMs, lifeMs) {
  const heap = 2 ** 30;
  const head = (nowMs) => Math.floor(Math.max(nowMs, 0) * pagesPerMs);
  const tail = (nowMs) => head(nowMs - lifeMs);
  return {
    ranges: (nowMs) => [
      { start: 0, end: basePages },
      { start: heap + tail(nowMs), end: heap + head(nowMs) },
    ],
    residentPages: (nowMs) => basePages + head(nowMs) - tail(nowMs),
    lastAccessMs: (page) => (page < heap ? 0 : (page - heap + 1) / pagesPerMs),
  };
}

describe('the working set, in simulation', function () {
  this.timeout(60_000);

  const inClusters = (size, share) => (seed) => {
    let truth = 0;
    for (let cluster = 0; cluster < GIB / size; cluster++)
      if (lot(cluster, seed) < share) truth += size;
    return { truth, model: steady(GIB, (page) => lot(Math.floor(page / size), seed) < share) };
  };
  for (const [name, scenario] of Object.entries({
    'scattered pages': inClusters(1, 1 / 8),
    'clusters of 64 KiB': inClusters(16, 1 / 8),
    'clusters of 4 MiB': inClusters(1024, 1 / 8),
    'rare clusters': inClusters(32, 1 / 200),
    growth: () => ({ truth: 40_000, model: streaming(GIB / 8, 4, Infinity) }),
    churn: () => ({ truth: 40_000, model: streaming(GIB / 2, 4, 15_000) }),
  })) {
    it(`has no bias, and its interval covers the truth, with ${name}`, () => {
      const runs = 100;
      let [covered, ratios] = [0, 0];
      for (let seed = 0; seed < runs; seed++) {
        const { truth, model } = scenario(seed);
        const [{ bytes, lowBytes, highBytes }] = measure(model, PANEL, 27_000, seed).windows;
        if (lowBytes <= truth * PAGE_BYTES && truth * PAGE_BYTES <= highBytes) covered++;
        ratios += bytes / PAGE_BYTES / truth;
      }
      assert.ok(covered >= runs * 0.92, `covered ${covered} of ${runs}`);
      assertNear(
        ratios / runs,
        1,
        name === 'rare clusters' ? 0.08 : 0.02,
        'the mean of estimate / truth',
      );
    });
  }

  it('gives each window its own figure, and none before it has been watched', () => {
    const model = {
      ...steady(GIB, () => false),
      lastAccessMs: (page, nowMs) =>
        page < GIB / 8 ? every(1000, nowMs) : page < GIB / 2 ? every(30_000, nowMs) : 0,
    };
    const { monitor, run } = simulate([model], { windowsMs: [10_000, 60_000, 300_000] });
    const windows = () => monitor.workingSet('0').windows;
    run(9000);
    assert.deepEqual(windows(), []);
    run(20_000);
    assert.deepEqual(
      windows().map(({ seconds }) => seconds),
      [10],
    );
    run(300_000);
    assert.equal(windows().length, 3);
    windows().forEach(({ bytes }, i) =>
      assertNear(bytes / PAGE_BYTES, i === 0 ? GIB / 8 : GIB / 2, 0.02),
    );
  });

  it('does not lose accesses to samples that share the bit of a huge page', () => {
    const model = {
      ...steady(GIB / 4, () => false),
      isHuge: () => true,
      lastAccessMs: (_, nowMs) => every(4000, nowMs),
    };
    const { windows, hugeBytes } = measure(model, { windowsMs: [10_000] }, 40_000);
    assert.equal(windows[0].bytes, (GIB / 4) * PAGE_BYTES);
    assert.equal(hugeBytes, windows[0].bytes);
  });

  it('does not take a collapse into huge pages for an access', () => {
    const model = {
      ...steady(GIB / 4, () => false),
      isHuge: (_, nowMs) => nowMs > 20_000,
      lastAccessMs: (_, nowMs) => (nowMs > 20_000 ? 20_000 : 0),
    };
    const { monitor, run } = simulate([model], PANEL);
    for (let second = 0; second < 50; second++) {
      run(1000);
      assert.equal(monitor.workingSet('0').windows[0]?.bytes ?? 0, 0);
    }
    assert.deepEqual(monitor.workingSet('0').unobservedBytes, {});
  });

  it('does not take memory for accessed that was unobserved when its window was measured', () => {
    const model = {
      ...steady(GIB / 4, (page) => page < GIB / 32),
      outcome: (page, nowMs) =>
        page >= GIB / 8 + GIB / 32 && nowMs < 30_000 ? unobserved('reclaim') : undefined,
    };
    const { monitor, run, clock } = simulate([model], PANEL);
    run(29_000);
    // The next looks come too late to measure the window, but in time to see that memory again.
    clock.time += 14_000;
    for (let second = 0; second < 30; second++) {
      run(1000);
      const [{ bytes, lowBytes, highBytes }] = monitor.workingSet('0').windows;
      assertNear(bytes / PAGE_BYTES, GIB / 32, 0.7);
      assert.ok(lowBytes <= (GIB / 32) * PAGE_BYTES && highBytes >= (GIB / 32) * PAGE_BYTES);
    }
  });

  it('reports what it cannot see as unobserved, and doubts its first set bit afterwards', () => {
    const outcome = (page, nowMs) =>
      page >= GIB / 2 && nowMs < 30_000 ? unobserved('shared') : undefined;
    const { monitor, run } = simulate(
      [{ ...steady(GIB, (page) => page < GIB / 8), outcome }],
      PANEL,
    );
    run(25_000);
    assertNear(monitor.workingSet('0').unobservedBytes.shared, (GIB / 2) * PAGE_BYTES, 0.01);
    for (let second = 0; second < 40; second++) {
      run(1000);
      assertAddsUp(monitor.workingSet('0'));
      assertNear(monitor.workingSet('0').windows[0].bytes, (GIB / 8) * PAGE_BYTES, 0.02);
    }
    assert.deepEqual(monitor.workingSet('0').unobservedBytes, {});
  });

  it('follows a target that grows a thousandfold, and shrinks again', () => {
    const pagesAt = (nowMs) => (nowMs > 15_000 && nowMs < 60_000 ? 4 * GIB : 1024);
    const model = {
      ranges: (nowMs) => [{ start: 0, end: pagesAt(nowMs) }],
      residentPages: pagesAt,
      lastAccessMs: (page, nowMs) => (page % 4 === 0 ? nowMs : page < 1024 ? 0 : 15_000),
    };
    const { monitor, run } = simulate([model], PANEL);
    for (const pages of [4 * GIB, 1024]) {
      run(55_000);
      const { windows, sampledPages } = monitor.workingSet('0');
      assertNear(windows[0].bytes, (pages / 4) * PAGE_BYTES, 0.02);
      assert.ok(
        sampledPages > Math.min(pages / 2, 10_000) && sampledPages < 30_000,
        String(sampledPages),
      );
    }
  });

  it('calls nothing cold in a target that is all hot while its size swings', () => {
    const pagesAt = (nowMs) => Math.round(GIB * (1.5 + Math.sin(nowMs / 7000)));
    const model = {
      ranges: (nowMs) => [{ start: 0, end: pagesAt(nowMs) }],
      residentPages: pagesAt,
      lastAccessMs: (_, nowMs) => nowMs,
    };
    const { monitor, run } = simulate([model], { regions: false, windowsMs: [7000, 25_000] });
    for (let second = 0; second < 60; second++) {
      run(1000);
      for (const { coldBytes } of monitor.workingSet('0').windows)
        assert.equal(totalOf(coldBytes), 0);
    }
    assert.equal(monitor.workingSet('0').windows.length, 2);
  });

  it('estimates the size of a space that does not tell it', () => {
    const model = {
      ranges: () => [{ start: 0, end: GIB }],
      lastAccessMs: (page, nowMs) => [nowMs, 0, 0, undefined][page % 4],
    };
    const { residentBytes, windows } = measure(model, PANEL, 20_000);
    assertNear(totalOf(residentBytes), 0.75 * GIB * PAGE_BYTES, 0.01);
    assertNear(windows[0].bytes, 0.25 * GIB * PAGE_BYTES, 0.01);
  });

  it('does not pass a minute of suspension off as ten seconds', () => {
    const model = {
      ...steady(GIB, () => false),
      lastAccessMs: (page, nowMs) => (page < GIB / 8 ? nowMs : nowMs > 50_000 ? 50_000 : 0),
    };
    const { monitor, run, clock } = simulate([model], PANEL);
    run(25_000);
    clock.time += 60_000;
    for (let second = 0; second < 30; second++) {
      run(1000);
      for (const { bytes } of monitor.workingSet('0').windows)
        assertNear(bytes / PAGE_BYTES, GIB / 8, 0.15);
    }
    assert.equal(monitor.workingSet('0').windows.length, 1);
    assert.ok(monitor.counts.overruns > 0);
  });

  it('moves on to other pages over time', () => {
    const seen = new Set();
    const model = { ...steady(GIB, (page) => (seen.add(page), false)) };
    const { sampledPages } = measure(model, PANEL, 1_000_000);
    assert.ok(seen.size > sampledPages * 1.4, `${seen.size} pages for a panel of ${sampledPages}`);
  });
});
