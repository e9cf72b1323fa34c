import assert from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Outcome, PAGE_BYTES, totalOf, unobserved } from '../../dist/index.js';
import { SILENT_LOG } from '../../dist/model/log.js';
import { Probe } from '../../dist/probe/probe.js';
import { VirtualSpace } from '../../dist/probe/spaces/virtual-space.js';
import { CgroupProcesses, findCgroup, memoryCgroupOf } from '../../dist/targets/cgroup.js';
import { unmappedCache } from '../../dist/targets/memory/unmapped-cache.js';
import { eventually } from '../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest, PATHS } from '../support/kernel.js';
import { NodeFixture } from '../support/node-fixture.js';
import { CgroupFixture } from '../support/pods.js';
import { showsMib, startSampler } from '../support/sampling.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

const statOf = (pages) =>
  Object.entries(pages)
    .map(([name, count]) => `${name} ${count * PAGE_BYTES}\n`)
    .join('');

describe('a cgroup', () => {
  let tree;
  const own = ownedByEachTest();
  beforeEach(() => (tree = new CgroupFixture()));
  afterEach(() => tree.remove());

  it('is found by its directory or its path, in the memory hierarchy first', () => {
    const [v1, unified, v2] = ['memory/a', 'unified/a', 'b'].map((path) => tree.add(path, []));
    assert.deepEqual(
      ['/a', 'a', '/b', unified, '/c'].map((path) => findCgroup(path, tree.root)),
      [v1, v1, v2, unified, undefined],
    );
    assert.equal(memoryCgroupOf('5:cpu:/b\n4:blkio,memory:/a\n0::/b\n', tree.root), v1);
    assert.equal(memoryCgroupOf('0::/b\n', tree.root), v2);
    assert.equal(memoryCgroupOf('0::/../b\n', tree.root), undefined);
  });

  it('lists the processes of every level below it, until it is removed', () => {
    const processes = new CgroupProcesses(tree.add('a', [1]), {});
    tree.add('a/b/c', [2, 3]);
    tree.add('other', [4]);
    assert.deepEqual(processes.pids(), [1, 2, 3]);
    tree.remove('a');
    assert.throws(() => processes.pids(), { name: 'TargetGoneError' });
  });

  it('tells unmapped page cache from either version of memory.stat', () => {
    const expected = { anon: 0, file: 55, shmem: 15 };
    assert.deepEqual(
      unmappedCache(statOf({ anon: 9, active_file: 1, file: 100, file_mapped: 30, shmem: 25 }), 10),
      expected,
    );
    const v1 = {
      cache: 1,
      mapped_file: 1,
      shmem: 1,
      total_cache: 100,
      total_mapped_file: 30,
      total_shmem: 25,
    };
    assert.deepEqual(unmappedCache(statOf(v1), 10), expected);
    assert.equal(unmappedCache('', 0), undefined);
  });

  describe('through the real probe', () => {
    needsKernel();
    async function watch(pids, files = {}) {
      const directory = tree.add('app', pids);
      for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
      const watching = own(
        await startSampler({ route: 'madvise', pageCache: 'off', sweep: 'never' }),
      );
      await watching.sampler.watch({ type: 'cgroup', id: 'app', labels: {}, directory });
      return watching;
    }

    it('counts a forked server’s threads and shared pages once, and its unmapped cache as unobserved', async () => {
      const { truth } = own(
        await startWorkload({ sizeMib: 128, hotMib: 32, fork: 4, threads: 4, pauseMs: 20 }),
      );
      const watching = await watch(truth.pids, {
        'memory.stat': statOf({ file: 3000, file_mapped: 440 }),
      });
      await watching.viewOf('app', (view, { processes }) => {
        assert.equal(processes, 5);
        // The children keep the 32 MiB that the parent has copied.
        showsMib(32, 128 + 32 + 10)(view);
        assertNear(view.unobservedBytes.shared, 128 * MIB, 0.1, 'shared');
        assert.equal(view.unobservedBytes.page_cache, 10 * MIB);
      });
    });

    it('follows processes as they come and go', async () => {
      const first = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
      const watching = await watch([first.pid]);
      await watching.viewOf('app', showsMib(16, 64));
      const second = own(await startWorkload({ sizeMib: 32, hotMib: 8, pauseMs: 20 }));
      tree.add('app/child', [second.pid]);
      await watching.viewOf('app', showsMib(24, 96));
      await first.stop();
      await watching.viewOf('app', showsMib(8, 32));
      await second.stop();
      await watching.viewOf('app', (view, { regions }) =>
        assert.deepEqual([totalOf(view.residentBytes), regions], [0, undefined]),
      );
      tree.remove('app');
      await eventually(() => assert.equal(watching.targetOf('app'), undefined));
    });

    it('backs off before its first clear if reclaim ran while it waited to start', async () => {
      const { pid } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
      const directory = tree.add('app', [pid]);
      const probe = own(new Probe('madvise', PATHS));
      const { node } = own(new NodeFixture({ swapMib: 64 }));
      writeFileSync(join(directory, 'memory.stat'), 'pgscan 5\n');
      const processes = new CgroupProcesses(directory, node);
      const space = own(new VirtualSpace(probe, processes, 'resident', SILENT_LOG));
      writeFileSync(join(directory, 'memory.stat'), 'pgscan 9\n');
      space.survey();
      assert.ok(space.backingOff);
    });

    /** A target of 64 MiB on a node with swap, opened but not yet sampled. */
    async function openOnNodeWithSwap(files) {
      const { pid, truth } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
      const machine = own(new NodeFixture({ swapMib: 64 }));
      const directory = machine.write('cgroup/app', { 'cgroup.procs': pid, ...files });
      const processes = new CgroupProcesses(directory, machine.node);
      const probe = own(new Probe('madvise', PATHS));
      const space = own(new VirtualSpace(probe, processes, 'resident', SILENT_LOG));
      const [{ start }] = space.survey().extents;
      const page = truth.hot[0].start + start - space.locate(start).page;
      const options = { clear: true, countMappings: false, sinceClearMs: 0 };
      return { space, outcome: space.check(Float64Array.of(page), options).outcomes[0] };
    }
    const STALLING = {
      'memory.stat': 'pgscan 0\n',
      'memory.pressure': 'some avg10=42.00 total=1\n',
    };

    it('is left alone under memory pressure if it can be swapped, and says so', async () => {
      const { space, outcome } = await openOnNodeWithSwap(STALLING);
      assert.deepEqual([outcome, space.backingOff], [unobserved('pressure'), true]);
    });

    it('has its anonymous memory sampled under pressure if it may not swap', async () => {
      const { outcome } = await openOnNodeWithSwap({ ...STALLING, 'memory.swap.max': 0 });
      assert.equal(outcome, Outcome.Accessed);
    });

    it('is left alone at its limit until a second reading shows no reclaim', async () => {
      const full = {
        'memory.stat': 'pgscan 5\n',
        'memory.current': 99 * MIB,
        'memory.max': 100 * MIB,
      };
      assert.equal((await openOnNodeWithSwap(full)).outcome, unobserved('pressure'));
      const roomy = { ...full, 'memory.current': 70 * MIB };
      assert.equal((await openOnNodeWithSwap(roomy)).outcome, Outcome.Accessed);
    });

    it('has its file pages left alone under memory pressure, and never called cold', async () => {
      const file = fileURLToPath(new URL(`../../build/stalling-${process.pid}`, import.meta.url));
      own({ close: () => rmSync(file) });
      const { pid } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20, file }));
      const watching = await watch([pid], STALLING);
      await eventually(() => {
        const { workingSet, backingOff } = watching.targetOf('app');
        assert.ok(backingOff);
        assertNear(workingSet.unobservedBytes.pressure, 64 * MIB, 0.1);
        for (const { coldBytes } of workingSet.windows) assert.equal(coldBytes.file, 0);
      });
    });

    it('has its charge in the snapshot', async () => {
      const { pid } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
      const watching = await watch([pid], {
        'memory.stat': `pgscan 0\nkernel ${30 * MIB}\n`,
        'memory.current': `${95 * MIB}\n`,
      });
      await watching.viewOf('app', (_, { charge }) =>
        assert.deepEqual([charge.chargedBytes, charge.kernelBytes], [95 * MIB, 30 * MIB]),
      );
    });
  });
});
