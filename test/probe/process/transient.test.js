import assert from 'node:assert/strict';
import { TABLE_ENTRIES } from '../../../dist/probe/native/page-flags.js';
import { TransientGauge } from '../../../dist/probe/process/transient.js';

describe('memory that came and went between two polls', () => {
  const behind = (faults, headroom, hugeFaultsOnNode = 0) =>
    new TransientGauge({ last: 1000, read: () => 1000 + hugeFaultsOnNode }).behind(
      faults,
      headroom,
    );

  it('is nothing without faults, or below no high-water mark', () => {
    assert.deepEqual(behind(0, 5000), { likely: 0, most: 0 });
    assert.deepEqual(behind(5000, 0), { likely: 0, most: 0 });
  });

  it('is no more than the high-water mark, however many the faults', () =>
    assert.deepEqual(behind(65_536, 256), { likely: 256, most: 256 }));

  it('is likely a page a fault, and at most what faults map around them', () =>
    assert.deepEqual(behind(100, 1e6), { likely: 100, most: 1600 }));

  it('is a huge page a fault if the node has counted as many of those', () =>
    assert.equal(behind(128, 1e6, 128).likely, 128 * TABLE_ENTRIES));

  it('only leaves room for huge pages that may be another process’s', () =>
    assert.deepEqual(behind(10, 1e6, 5000), { likely: 10, most: 160 + 10 * TABLE_ENTRIES }));
});
