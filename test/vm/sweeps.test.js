import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';

describe('shared memory on the madvise route of Debian’s 6.12', () => {
  let swept, hugetlb, probeTests;
  before(async () => {
    const guest = { timeoutMs: LONGEST_GUEST_MS };
    ({ swept, hugetlb, probeTests } = await callInGuest('test/vm/sweeps-trial.js', {}, guest));
  });

  it("passes the probe's tests of sweeps", () => {
    const { passed, skipped, failed } = probeTests;
    assert.deepEqual({ failed, skipped }, { failed: [], skipped: [] });
    assert.ok(passed.some((title) => title.startsWith('sweeps through the real probe')));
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
