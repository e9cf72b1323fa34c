import assert from 'node:assert/strict';
import { usageOfSizes } from '../../../dist/core/working-set/usage-history.js';
import { PAGE_BYTES } from '../../../dist/index.js';
import { FakeProcess, twoSources } from '../../support/fake-sources.js';
import { lot, simulate, steady } from '../../support/fake-space.js';

const PANEL = { regions: false, windowsMs: [10_000] };

describe('the peak of a working set, in simulation', () => {
  it('counts memory that came and went before the first figure', () => {
    const { monitor, run, clock } = simulate([], PANEL);
    const model = { pages: 1000, isShared: () => false, lastAccessMs: () => 0 };
    const space = twoSources(new FakeProcess(clock, model));
    const anonNow = () => (clock.time > 2000 && clock.time < 4000 ? 9000 : 1000);
    space.sources.usage = { poll: () => usageOfSizes({ anon: anonNow(), file: 0, shmem: 0 }) };
    monitor.add('0', space);
    run(30_000);
    assert.equal(monitor.workingSet('0').peakWorkingSetBytes, 8000 * PAGE_BYTES);
  });

  it('does not keep the luckiest of many rough figures', () => {
    const pages = 2 ** 20;
    // A tenth of the runs are hot, and every 20 s another tenth.
    const lastAccessMs = (page, nowMs) =>
      nowMs % 20_000 < 1000 || lot(page >> 3, Math.floor(nowMs / 20_000)) >= 0.1 ? 0 : nowMs;
    const { monitor, run } = simulate([{ ...steady(pages), lastAccessMs }], {
      ...PANEL,
      cpuBudget: 0.0001,
    });
    let [highest, mostSure, peak] = [0, 0, 0];
    for (let second = 0; second < 600; second++) {
      run(1000);
      const view = monitor.workingSet('0');
      const [window] = view.windows;
      if (window === undefined) continue;
      highest = Math.max(highest, window.bytes);
      mostSure = Math.max(mostSure, Math.round(window.lowBytes * 1.12));
      peak = Math.max(mostSure, window.bytes);
      assert.equal(view.peakWorkingSetBytes, peak);
    }
    assert.ok(peak < highest);
  });
});
