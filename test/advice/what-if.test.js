import assert from 'node:assert/strict';
import { needOf } from '../../dist/advice/need.js';
import { whatIf } from '../../dist/advice/what-if.js';

/** `usedIn(seconds)` is the working set of the files. */
function curveOf(
  usedIn,
  { fileBytes = 1e9, unobservedBytes = 0, coldAnonBytes = 0, ...more } = {},
) {
  const windows = [10, 60, 300, 1800].map((seconds) => ({
    seconds,
    coldFileBytes: fileBytes - usedIn(seconds),
    coldAnonBytes,
  }));
  return whatIf(needOf({ anonBytes: 1e8, fileBytes, ...more }), {
    fileBytes,
    unobservedBytes,
    windows,
  });
}

describe('what a lower limit would cost', () => {
  // Random reads at a given rate miss in proportion to what does not fit.
  for (const rate of [2e6, 1e7, 3e7]) {
    it(`is within a factor of 2 for random reads of ${rate / 1e6} MB/s`, () => {
      const curve = curveOf((seconds) => 1e9 * (1 - Math.exp((-rate * seconds) / 1e9)));
      for (const share of [0.3, 0.5, 0.75]) {
        const { readBackBytesPerSecond, isLowerBound } = curve.at(1e8 + share * 1e9);
        const ratio = readBackBytesPerSecond / (rate * (1 - share));
        assert.ok(ratio > 0.5 && ratio < 2 && !isLowerBound, `${ratio} at ${share}`);
      }
      assert.equal(curve.at(1.1e9).readBackBytesPerSecond, 0);
    });
  }

  it('is only a lower bound within the shortest window, and nothing beyond the hot set', () => {
    const curve = curveOf(() => 2e8);
    assert.deepEqual(curve.at(2e8), {
      limitBytes: 2e8,
      readBackBytesPerSecond: 2e7,
      isLowerBound: true,
      isUpperBound: false,
    });
    assert.deepEqual([curve.ampleBytes, curve.at(3e8).readBackBytesPerSecond], [3e8, 0]);
  });

  it('is only an upper bound beyond the longest window', () => {
    const curve = curveOf((seconds) => seconds * 1e5);
    assert.deepEqual(
      [2e8, 5e8].map((limit) => curve.at(limit).isUpperBound),
      [false, true],
    );
  });

  it('is unknown below the floor, and where unobserved memory would go', () => {
    const curve = curveOf(() => 1e9, { unobservedBytes: 1e9 });
    assert.equal(curve.oomBelowBytes, 1e8);
    assert.deepEqual(
      [5e7, 1e9, 1.1e9].map((limit) => curve.at(limit).readBackBytesPerSecond),
      [null, null, 0],
    );
  });

  it('never rises with the limit, though the windows are noisy', () => {
    const curve = curveOf((seconds) => ({ 10: 2e8, 60: 1.9e8, 300: 8e8, 1800: 7e8 })[seconds]);
    const rates = Array.from(
      { length: 101 },
      (_, i) => curve.at(1e8 + i * 1e7).readBackBytesPerSecond,
    );
    assert.deepEqual(
      rates,
      rates.toSorted((a, b) => b - a),
    );
  });

  it('says what swap would save, unless there is swap already', () => {
    assert.equal(curveOf(() => 0, { coldAnonBytes: 6e7 }).swapWouldSaveBytes, 6e7);
    const swapping = curveOf(() => 0, { coldAnonBytes: 6e7, swapLimitBytes: 1e9 });
    assert.deepEqual(
      [swapping.swapWouldSaveBytes, swapping.oomBelowBytes, swapping.ampleBytes],
      [0, 0, 4e7],
    );
  });
});
