import assert from 'node:assert/strict';
import { PAGE_BYTES, totalOf, unobserved } from '../../../dist/index.js';
import { lot, simulate, steady } from '../../support/fake-space.js';
import { assertNear } from '../../support/kernel.js';
import { assertAddsUp } from '../../support/sampling.js';

const MIB = 2 ** 20 / PAGE_BYTES;
const PANEL = { regions: false, windowsMs: [10_000] };

/** `at(ms)` runs until then, and gives the view with its 10 s window, in MiB. */
function watch(model, seed = 1) {
  const { monitor, run, clock } = simulate([model], PANEL, seed);
  return (ms) => {
    run(ms - clock.time);
    monitor.catchUp();
    const view = monitor.workingSet('0');
    assertAddsUp(view);
    const [window = {}] = view.windows;
    const [mib, low, high] = [window.bytes, window.lowBytes, window.highBytes].map(
      (bytes) => bytes / 2 ** 20,
    );
    return { ...view, ...window, mib, low, high };
  };
}

function assertHolds({ low, high }, truth) {
  assert.ok(low <= truth && truth <= high, `${truth} is outside ${low} to ${high}`);
}

describe('the working set of a target that changes, in simulation', () => {
  for (const [layout, rank] of [
    ['a block', (page) => page / MIB],
    ['scattered pages', (page) => lot(page) * 512],
  ]) {
    for (const [before, after] of [
      [64, 384],
      [384, 64],
    ]) {
      it(`follows ${layout} from ${before} to ${after} MiB within 14 s, and covers it meanwhile`, () => {
        for (let seed = 0; seed < 4; seed++) {
          const stepMs = 25_000 + seed * 2500;
          const hotAt = (ms) => (ms > stepMs ? after : before);
          const lastAccessMs = (page, nowMs) =>
            rank(page) < hotAt(nowMs) ? nowMs : rank(page) < before ? stepMs : 0;
          const at = watch({ ...steady(512 * MIB), lastAccessMs }, seed);
          assertHolds(at(stepMs + 1000), 384);
          assertHolds(at(stepMs + 6000), 384);
          assertNear(at(stepMs + 14_000).mib, after, 0.1);
        }
      });
    }
  }

  it('shows one scan for just as long as the window holds it', () => {
    const lastAccessMs = (page, nowMs) => (page < 32 * MIB ? nowMs : nowMs > 30_000 ? 30_000 : 0);
    const at = watch({ ...steady(512 * MIB), lastAccessMs });
    for (const ms of [30_200, 32_000, 39_000]) assertNear(at(ms).mib, 512, 0.02);
    assertHolds(at(41_000), 32);
    const settled = at(55_000);
    assertNear(settled.mib, 32, 0.03);
    assertNear(settled.peakWorkingSetBytes / 2 ** 20, 512, 0.02);
  });

  it('does not take the part of a scan that it has seen so far for all of it', () => {
    const scannedMs = (page) => 30_000 + page / MIB / 2;
    const lastAccessMs = (page, nowMs) =>
      page < 32 * MIB ? nowMs : nowMs > scannedMs(page) ? scannedMs(page) : 0;
    assertHolds(watch({ ...steady(512 * MIB), lastAccessMs })(30_090), 512);
  });

  it('covers a change that is too small for a single slice to measure', () => {
    const lastAccessMs = (page, nowMs) => (page < (nowMs > 30_000 ? 16 : 8) * MIB ? nowMs : 0);
    for (let seed = 0; seed < 5; seed++)
      assertHolds(watch({ ...steady(512 * MIB), lastAccessMs }, seed)(31_000), 16);
  });

  it('covers a scan although its allowance pays for only a clear now and then', () => {
    const lastAccessMs = (page, nowMs) => (page < 64 * MIB ? nowMs : nowMs > 60_000 ? 60_000 : 0);
    // Each slice then costs the target several seconds' allowance.
    const model = { ...steady(512 * MIB), lastAccessMs, shootdownMs: 3 };
    for (let seed = 0; seed < 3; seed++) {
      const at = watch(model, seed);
      for (let ms = 60_100; ms < 70_000; ms += 700) assertHolds(at(ms), 512);
    }
  });

  it('is never far too low for bursts that follow each other at random', () => {
    const pages = 64 * MIB;
    for (let seed = 0; seed < 150; seed += 2) {
      const draw = (key, least, range) => Math.floor(least + lot(key, seed) * range);
      const bursts = [];
      for (let ms = draw(1, 3000, 5000), i = 0; ms < 40_000; ms += draw(10 + i++, 1500, 9000)) {
        const start = draw(100 + i, 1000, 8000);
        bursts.push({ ms, start, end: start + draw(200 + i, 1000, 6000) });
      }
      const lastAccessMs = (page, nowMs) =>
        page < 400
          ? nowMs
          : (bursts.findLast(({ ms, start, end }) => ms <= nowMs && page >= start && page < end)
              ?.ms ?? 0);
      const model = { ...steady(pages), lastAccessMs, shootdownMs: [0.015, 0.1, 0.3][seed % 3] };
      const { monitor, run, clock } = simulate([model], { ...PANEL, windowsMs: [4000] }, seed);
      for (run(9000); clock.time < 40_000; run(2370)) {
        monitor.catchUp();
        let truth = 0;
        for (let page = 0; page < pages; page++)
          if (lastAccessMs(page, clock.time) > clock.time - 4000) truth += PAGE_BYTES;
        const [{ highBytes }] = monitor.workingSet('0').windows;
        assert.ok(highBytes >= truth * 0.8, `seed ${seed}: ${highBytes} for ${truth}`);
      }
    }
  });

  it('stays narrow and says that it is fresh while nothing changes', () => {
    const at = watch(steady(1024 * MIB, (page) => lot(page) < 1 / 8));
    for (let ms = 25_000; ms < 45_000; ms += 1000) {
      const { mib, low, high, ageSeconds, releasedBytes } = at(ms);
      assert.ok(
        high - low < mib * 0.1 && ageSeconds < 6 && releasedBytes === 0,
        `${low} to ${high}, ${ageSeconds} s`,
      );
    }
  });

  /** 64 MiB stays, half of it hot. 256 MiB more are resident until 30 s. */
  const freeing = (isHot) => {
    const pagesAt = (nowMs) => (nowMs < 30_000 ? 320 : 64) * MIB;
    return {
      ranges: (nowMs) => [{ start: 0, end: pagesAt(nowMs) }],
      residentPages: pagesAt,
      lastAccessMs: (page, nowMs) => (page < 32 * MIB || (isHot && page >= 64 * MIB) ? nowMs : 0),
    };
  };

  it('counts memory that was used and freed, until it has left the window', () => {
    const at = watch(freeing(true));
    for (const ms of [31_000, 35_000, 39_000]) {
      const view = at(ms);
      assertNear(view.mib, 288, 0.05);
      assertHolds(view, 288);
      assert.equal(view.residentPeaks[0].bytes, 320 * 2 ** 20);
    }
    const later = at(44_000);
    assertNear(later.mib, 32, 0.1);
    assert.deepEqual(
      [later.residentPeaks[0].bytes, later.peakResidentBytes],
      [64 * 2 ** 20, 320 * 2 ** 20],
    );
  });

  it('only leaves room for memory that was idle before it was freed', () => {
    const view = watch(freeing(false))(36_000);
    assertNear(view.mib, 32, 0.25);
    assertHolds(view, 288);
    assertHolds(view, 32);
    assert.ok(view.wideningBytes.released > 200 * 2 ** 20);
  });

  it('has no figure where nothing can be observed', () => {
    const view = watch({ ...steady(64 * MIB, () => true), outcome: () => unobserved('pressure') })(
      30_000,
    );
    assert.deepEqual([view.windows, totalOf(view.unobservedBytes)], [[], 64 * 2 ** 20]);
  });
});
