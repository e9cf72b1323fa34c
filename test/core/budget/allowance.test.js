import assert from 'node:assert/strict';
import { TargetAllowance } from '../../../dist/core/budget/target-allowance.js';
import { simulate, steady } from '../../support/fake-space.js';

describe('a target’s allowance', () => {
  /** The panel has spent what takes 3 s to pay back, and the regions then 200 ms' worth at a time. */
  function regionsWaitMs(goFirst) {
    const allowance = new TargetAllowance(
      () => 0,
      0,
      () => goFirst,
    );
    assert.equal(allowance.spendOnPages(20, 0, false), 4000);
    assert.deepEqual([allowance.readyMs, allowance.regionsReadyMs], [3000, -1000]);
    for (let sample = 0; sample < 6; sample++) allowance.spendOnPages(1, 0, true);
    assert.equal(Math.round(allowance.readyMs), 4200);
    return Math.round(allowance.regionsReadyMs);
  }

  it('lets the regions go on at a quarter of its pace while the panel’s debt is paid', () => {
    assert.equal(regionsWaitMs(false), 3800);
  });

  it('gives them three quarters when they go first', () => {
    assert.equal(regionsWaitMs(true), 600);
  });
});

describe('the budget', () => {
  it('loses no turn to reads that a caller asks for', () => {
    const clearsWith = (catchUps) => {
      const { run, monitor } = simulate([steady(2 ** 18, () => true)], { regions: false });
      for (let second = 0; second < 60; second++) {
        run(1000);
        for (let i = 0; i < catchUps; i++) monitor.catchUp();
      }
      return monitor.counts.pagesCleared;
    };
    assert.ok(clearsWith(3) >= clearsWith(0) * 0.9);
  });
});
