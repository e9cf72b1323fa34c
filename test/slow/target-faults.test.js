// Whatever a target does, its figure is right or withheld, and its neighbour's stays right.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { PAGE_BYTES, totalOf } from '../../dist/index.js';
import { eventually } from '../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest, skip } from '../support/kernel.js';
import { runs32BitPrograms, startOddTarget } from '../support/odd-target.js';
import { anonHugeKib } from '../support/recorded.js';
import { showsMib, startSampler } from '../support/sampling.js';
import { scoreRegions } from '../support/scores.js';
import { MIB } from '../support/sizes.js';
import { startWorkload, toFlags, WORKLOAD_PATH } from '../support/workload.js';

const USUAL = { sizeMib: 64, hotMib: 16, pauseMs: 20 };

describe('a target that', () => {
  let watching, neighbour;
  needsKernel();
  beforeEach(async () => {
    watching = own(await startSampler());
    neighbour = await watching.watchPid(own(await startWorkload(USUAL)).pid);
  });
  afterEach(async () => {
    await watching.viewOf(neighbour, showsMib(16, 64));
    assert.deepEqual(watching.sampler.health(), { ok: true });
    assert.deepEqual(watching.sampler.snapshot().stats.errors, {});
  });
  const own = ownedByEachTest();

  const goes = (id) => eventually(() => assert.equal(watching.targetOf(id), undefined));
  async function watchOdd(mode, ...args) {
    const target = own(await startOddTarget(mode, ...args));
    return { ...target, id: await watching.watchPid(target.pid) };
  }

  it('exits disappears, at whatever moment', async () => {
    for (let delayMs = 0; delayMs < 400; delayMs += 37) {
      const workload = await startWorkload(USUAL);
      await watching.watchPid(workload.pid);
      await sleep(delayMs);
      await workload.stop();
    }
    await eventually(() => assert.equal(watching.sampler.snapshot().targets.length, 1));
  });

  it('becomes a zombie disappears, and cannot be watched again', async () => {
    const parent = own(await startOddTarget('zombie'));
    const id = await watching.watchPid(parent.said.child);
    await watching.viewOf(id, () => {});
    parent.child.stdin.write('\n');
    await goes(id);
    await assert.rejects(watching.watchPid(parent.said.child), /is a zombie/);
  });

  it('execs is measured as the new program', async () => {
    const { id, nudge } = await watchOdd(
      'exec',
      WORKLOAD_PATH,
      ...toFlags({ sizeMib: 128, hotMib: 48, pauseMs: 20 }),
    );
    await watching.viewOf(id, showsMib(16, 64));
    const truth = await nudge();
    await watching.viewOf(id, (view, { regions }) => {
      showsMib(48, 128)(view);
      assert.ok(scoreRegions(regions.regions, truth.hot).recall > 0.9);
    });
  });

  it('is stopped has no working set', async () => {
    const workload = own(await startWorkload(USUAL));
    const id = await watching.watchPid(workload.pid);
    await watching.viewOf(id, showsMib(16, 64));
    workload.child.kill('SIGSTOP');
    await watching.viewOf(id, showsMib(0, 64));
    workload.child.kill('SIGCONT');
    await watching.viewOf(id, showsMib(16, 64));
  });

  it('loses its main thread stays, and its hot memory is not called cold', async () => {
    const { id, nudge } = await watchOdd('lose-main-thread');
    await watching.viewOf(id, showsMib(16, 64));
    await nudge();
    await sleep(5000);
    await watching.viewOf(id, ({ windows, unobservedBytes, residentBytes }) => {
      assertNear(totalOf(residentBytes), 64 * MIB, 0.1);
      assertNear(windows[0].bytes + (unobservedBytes.refused ?? 0), 16 * MIB, 0.1);
    });
    assert.ok((await watching.sampler.mappings(id)).length > 5);
  });

  it('has its pid reused is not confused with the newcomer', async () => {
    const script = fileURLToPath(new URL('../support/reuse-pid.js', import.meta.url));
    const inOwnNamespace = [
      '--pid',
      '--fork',
      '--mount-proc',
      '--kill-child',
      process.execPath,
      script,
    ];
    const { stdout } = await promisify(execFile)('unshare', inOwnNamespace);
    assert.deepEqual(JSON.parse(stdout), { isReused: true, targets: 0, untouched: true });
  });

  it('has 60,000 mappings is measured, by either kind of ranges', async () => {
    const { id, pid } = await watchOdd('many-mappings');
    await watching.viewOf(id, showsMib(16, 250));
    watching.sampler.unwatch(id);
    const three = own(await startSampler({ ranges: 'three' }));
    await three.viewOf(await three.watchPid(pid), (_, { regions }) => {
      assert.ok(
        regions.regions.reduce((pages, { start, end }) => pages + end - start, 0) * PAGE_BYTES >
          250 * MIB,
      );
    });
  });

  it('maps and unmaps without pause has that memory as its working set', async () => {
    const { id } = await watchOdd('churn');
    await watching.viewOf(id, ({ windows: [{ bytes, coldBytes }] }) => {
      assertNear(bytes, 8.5 * MIB, 0.2, 'accessed');
      assertNear(coldBytes.anon, 64 * MIB, 0.05, 'cold');
    });
  });

  it('is collapsed into huge pages stays cold', async function () {
    const { id, pid, nudge } = await watchOdd('collapse');
    // A clear that meets the collapse splits a huge page, and only a panel's new pages need one.
    await eventually(async () => {
      const { sampledPages } = watching.targetOf(id).workingSet;
      await sleep(2000);
      const view = watching.targetOf(id).workingSet;
      assert.ok(sampledPages > 15_000 && view.sampledPages === sampledPages);
      assert.ok(view.windows[0].bytes < MIB);
    });
    await nudge();
    if (anonHugeKib(pid) === 0) skip(this, 'the kernel gave no transparent huge pages');
    let mostAccessed = 0;
    await watching.viewOf(id, ({ windows, hugeBytes }) => {
      mostAccessed = Math.max(mostAccessed, windows[0].bytes);
      assertNear(hugeBytes, 64 * MIB, 0.1, 'huge');
    });
    assert.ok(mostAccessed < 4 * MIB, `${mostAccessed} bytes looked accessed`);
  });

  it('is 32-bit is measured', async function () {
    if (!runs32BitPrograms()) skip(this, 'this kernel runs no 32-bit program; a guest does');
    await watching.viewOf((await watchOdd('32-bit')).id, showsMib(16, 64));
  });

  it('moves its hot block, and maps more, is followed by the regions', async () => {
    const workload = own(await startWorkload({ ...USUAL, sizeMib: 256, hotMib: 32 }));
    const id = await watching.watchPid(workload.pid);
    for (const command of ['stats', 'move', 'grow 32']) {
      await workload.send(command);
      await watching.viewOf(id, (_, { regions }) => {
        const { precision, recall } = scoreRegions(regions.regions, workload.truth.hot);
        assert.ok(precision >= 0.9 && recall >= 0.9, `after ${command}: ${precision}, ${recall}`);
      });
    }
  });
});
