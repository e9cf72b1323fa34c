import assert from 'node:assert/strict';
import { SweepPace } from '../../../dist/core/rounds/sweep-pace.js';

describe('whether a target can afford to be counted', () => {
  const pace = new SweepPace({ windowsMs: [10_000] }, () => ({ cpuShare: 0.01, isAmple: true }));
  const affords = (paidMs, isCounting) =>
    pace.affords({ paidMs, sweepCpuMs: 1, readCpuMs: 1 }, isCounting, false, false);

  it('takes a sweep a window to begin, and half as long again to stop', () => {
    assert.deepEqual([affords(10_000, false), affords(10_001, false)], [true, false]);
    assert.deepEqual([affords(15_000, true), affords(15_001, true)], [true, false]);
  });
});
