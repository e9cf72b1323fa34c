import assert from 'node:assert/strict';
import { FakeProcess, twoSources } from '../../support/fake-sources.js';
import { simulate } from '../../support/fake-space.js';

describe('a clear that the budget has put off a little', () => {
  it('joins the read that ends a window, so that the figures keep their pace', () => {
    const { clock, monitor, run } = simulate([], { windowsMs: [10_000, 60_000], cpuBudget: 0.003 });
    const lastAccessMs = (page, nowMs) => (page < 2 ** 15 ? nowMs : 0);
    const process = new FakeProcess(clock, { pages: 2 ** 18, isShared: () => false, lastAccessMs });
    monitor.add('0', twoSources(process, { sweeps: false }));
    run(60_000);
    let sumSeconds = 0;
    for (let i = 0; i < 100; i++) {
      run(1130);
      sumSeconds += monitor.workingSet('0').windows[0].ageSeconds;
    }
    // Figures that come every 2.5 s are half that old on average.
    assert.ok(sumSeconds / 100 < 1.4, `${sumSeconds / 100} s`);
  });
});
