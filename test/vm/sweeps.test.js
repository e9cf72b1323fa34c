import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { callInGuest } from './call.js';

describe('shared memory on the madvise route of Debian’s 6.12', () => {
  let swept, hugetlb;
  before(async () => {
    ({ swept, hugetlb } = await callInGuest('test/vm/sweeps-trial.js', {}, { memoryMib: 1024 }));
  });

  it('is swept without a change to huge pages or soft-dirty bits', () => {
    const untouched = { hugeMib: 32, softDirtyMib: 32 };
    assert.deepEqual([swept.before, ...swept.after], Array(4).fill(untouched));
    assert.ok(swept.referencedMib < 4, `${swept.referencedMib} MiB was not swept`);
  });

  for (const [name, when] of [
    ['all', 'in a family'],
    ['lone', 'in a process that faulted none of it in'],
    ['afterExit', 'after the process that faulted it in has exited'],
  ]) {
    it(`counts once in hugetlb pages with shared tables, ${when}`, () => {
      assert.equal(hugetlb.kernelMib, 0, 'the tables were not shared');
      assertNear(hugetlb.sizes[name].distinct, 64, 0.1, 'distinct');
      assertNear(hugetlb.sizes[name].weighted, 64, 0.001, 'weighted');
    });
  }
});
