import assert from 'node:assert/strict';
import { HookBudget } from '../../../dist/core/page-cache/hook-budget.js';

const CPU_BUDGET = 0.01;

/** Runs hooks that take `share` of a core while they are attached, and notes each second. */
function simulate(share, seconds) {
  const budget = new HookBudget(CPU_BUDGET, 0);
  return Array.from({ length: seconds }, (_, second) => {
    const spentMs = budget.isResting ? 0 : share * 1000;
    const chargedMs = budget.settle(spentMs, (second + 1) * 1000);
    return { spentMs, chargedMs, isResting: budget.isResting, thinning: budget.thinning };
  });
}

const total = (seconds, name) => seconds.reduce((sum, second) => sum + second[name], 0);

describe('the hooks’ budget', () => {
  it('charges cheap hooks in full, and leaves them alone', () => {
    const seconds = simulate(0.004, 3600);
    assert.equal(total(seconds, 'chargedMs'), total(seconds, 'spentMs'));
    assert.equal(total(seconds, 'isResting') + total(seconds, 'thinning'), 0);
  });

  it('lets a one-off measurement finish, then thins the sample, and then rests', () => {
    const seconds = simulate(0.03, 100);
    const thinsAt = seconds.findIndex(({ thinning }) => thinning > 0);
    const restsAt = seconds.findIndex(({ isResting }) => isResting);
    assert.deepEqual([thinsAt, restsAt], [36, 71]);
  });

  it('holds dear hooks to half of the budget, in the charge and in the long run', () => {
    const DAY = 86_400;
    const seconds = simulate(0.2, DAY);
    assert.ok(seconds.every(({ chargedMs }) => chargedMs <= 5));
    const share = total(seconds, 'spentMs') / (DAY * 1000);
    assert.ok(Math.abs(share / (CPU_BUDGET / 2) - 1) < 0.01, `${share} of a core`);
  });
});
