import assert from 'node:assert/strict';
import { Sampler } from '../../dist/index.js';
import { pidSpec } from '../../dist/targets/specs.js';
import { eventually } from '../support/eventually.js';
import { needsKernel, ownedByEachTest } from '../support/kernel.js';
import { NodeFixture } from '../support/node-fixture.js';
import { startWorkload } from '../support/workload.js';

describe('a sampler', () => {
  it('refuses an unknown route or kind of ranges', async () => {
    await assert.rejects(
      Sampler.start({ route: 'typo' }),
      /route must be one of auto, kfunc.*"typo"/,
    );
    await assert.rejects(
      Sampler.start({ ranges: 'typo' }),
      /ranges must be one of resident, three/,
    );
  });

  describe("before a cgroup's first turn", () => {
    const own = ownedByEachTest();
    needsKernel();

    it('gives its charge and its limit', async () => {
      const { pid } = own(await startWorkload({ sizeMib: 4, pauseMs: 100 }));
      const directory = own(new NodeFixture()).write('cgroup/app', {
        'cgroup.procs': pid,
        'memory.stat': { pgscan: 0 },
        'memory.current': 1000,
        'memory.max': 2000,
      });
      const plan = { sampleFromMs: 3_600_000 };
      const sampler = own(await Sampler.start({ pageCache: 'off' }, undefined, plan));
      await sampler.watch({ type: 'cgroup', id: 'app', labels: {}, directory });
      const { charge, workingSet } = await eventually(() => {
        const [target] = sampler.snapshot().targets;
        assert.ok(target.reportedMs !== undefined, 'no report yet');
        return target;
      });
      assert.deepEqual([charge.chargedBytes, charge.limitBytes], [1000, 2000]);
      assert.deepEqual(workingSet?.windows ?? [], []);
    });
  });

  describe('with a debug log', () => {
    const own = ownedByEachTest();
    needsKernel();

    it('says why it took its route, and what became of a target', async () => {
      const lines = [];
      const sampler = own(
        await Sampler.start({}, { debug: (line) => lines.push(line), info() {}, warn() {} }),
      );
      const workload = own(await startWorkload({ sizeMib: 4, hotMib: 1, pauseMs: 100 }));
      await sampler.watch(pidSpec(workload.pid));
      const gone = new Promise((resolve) => sampler.onGone(resolve));
      await workload.stop();
      await gone;

      const { route } = sampler.snapshot();
      const log = lines.join('\n');
      if (route !== 'kfunc') assert.match(log, /the kfunc route does not work here: .*module/);
      assert.match(log, new RegExp(`by the ${route} route; a target pays [\\d.]+ µs`));
      assert.match(log, new RegExp(`pid ${workload.pid}: no longer watched, as .* has exited`));
    });
  });
});
