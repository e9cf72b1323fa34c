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

describe("the sweep that suits a run's end", () => {
  const pace = new SweepPace({ windowsMs: [10_000, 12_000], endMs: 20_400 }, () => ({
    cpuShare: 0.01,
  }));
  const after = (sweptMs, paidMs) =>
    pace.next(
      { paidMs, sweepCpuMs: 1, readCpuMs: 1 },
      { beganMs: sweptMs, endedMs: sweptMs + 20 },
      sweptMs + 20,
      0,
    );

  it('is made though the one before was dearer than predicted, if a window can pay for that', () => {
    assert.deepEqual(after(5000, 6000), { atMs: 8000, isFinal: true });
    assert.equal(after(5000, 16_000).atMs, Infinity);
  });

  it('is made for a further window only once the last has been paid for', () => {
    assert.deepEqual(after(8000, 1000), { atMs: 10_000, isFinal: true });
    assert.equal(after(8000, 6000).atMs, Infinity);
  });
});
