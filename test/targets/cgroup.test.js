import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PAGE_BYTES, totalOf } from '../../dist/index.js';
import { SILENT_LOG } from '../../dist/model/log.js';
import { Probe } from '../../dist/probe/probe.js';
import { VirtualSpace } from '../../dist/probe/spaces/virtual-space.js';
import { CgroupProcesses, findCgroup, memoryCgroupOf } from '../../dist/targets/cgroup.js';
import { MemoryGauge, unmappedCache } from '../../dist/targets/memory-gauge.js';
import { eventually } from '../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest, PATHS } from '../support/kernel.js';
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

  for (const [file, before, after] of [
    ['memory.stat', 'pgscan 5\n', 'pgscan 9\n'],
    ['memory.failcnt', '0\n', '3\n'],
  ]) {
    it(`shows reclaim by a change in ${file}`, () => {
      const directory = tree.add('a', []);
      const gauge = new MemoryGauge(directory, {
        scannedPages: () => 7,
        reclaimableKinds: () => ['file'],
      });
      const reclaimedAt = (text) => (
        writeFileSync(join(directory, file), text),
        gauge.read().reclaimed
      );
      assert.deepEqual([before, before, after, after].map(reclaimedAt), [[], [], ['file'], []]);
    });
  }

  describe('through the real probe', () => {
    needsKernel();
    async function watch(pids, files = {}) {
      const directory = tree.add('app', pids);
      for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
      const watching = own(await startSampler({ route: 'madvise' }));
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
      const node = { reclaimableKinds: () => ['anon'] };
      writeFileSync(join(directory, 'memory.stat'), 'pgscan 5\n');
      const processes = new CgroupProcesses(directory, node);
      const space = own(new VirtualSpace(probe, processes, 'resident', SILENT_LOG));
      writeFileSync(join(directory, 'memory.stat'), 'pgscan 9\n');
      space.survey();
      assert.ok(space.backingOff);
    });

    it('is left alone under memory pressure, and says so', async () => {
      const { pid } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
      const watching = await watch([pid], {
        'memory.pressure': 'some avg10=42.00 avg60=0.00 avg300=0.00 total=1\n',
      });
      await watching.viewOf('app', ({ unobservedBytes, windows }, { backingOff }) => {
        assert.ok(backingOff);
        assertNear(unobservedBytes.pressure, 64 * MIB, 0.1);
        assert.equal(totalOf(windows[0].coldBytes), 0);
      });
      assert.equal(watching.sampler.snapshot().stats.pagesCleared, 0);
    });
  });
});
