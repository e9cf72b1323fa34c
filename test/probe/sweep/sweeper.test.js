import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Probe, withRouteContext } from '../../../dist/probe/probe.js';
import { testSweeps } from '../../../dist/probe/sweep/self-test.js';
import { sweepOnce } from '../../support/census.js';
import { eventually } from '../../support/eventually.js';
import { needsKernel, openSpace, ownedByEachTest, PATHS } from '../../support/kernel.js';
import { startOddTarget } from '../../support/odd-target.js';
import { MIB } from '../../support/sizes.js';
import { startWorkload } from '../../support/workload.js';

const HEAP = { anon: 64 * MIB, file: 0, shmem: 0 };
const url = (path) => JSON.stringify(new URL(path, import.meta.url).href);
const referencedMib = (directory) =>
  /Referenced:\s+(\d+)/.exec(readFileSync(`${directory}/smaps_rollup`, 'utf8'))[1] / 1024;

describe('a sweep', () => {
  let probe;
  const own = ownedByEachTest();
  needsKernel();
  before(() => (probe = new Probe('madvise', PATHS)));
  after(() => probe?.close());

  function sweepsOf(pid, options) {
    const { space } = own(openSpace(probe, pid, options));
    space.survey();
    return space.sources.census;
  }

  it('passes its self-test with a flush that works, and with none that says it failed', () => {
    const flushesOf = (flushes) =>
      withRouteContext(probe.walker, PATHS, ({ self }) => testSweeps(probe.walker, self, flushes))
        .flushes;
    assert.notDeepEqual(flushesOf(), []);
    assert.deepEqual(flushesOf({ failing: (_walker, targets) => targets }), []);
  });

  it('clears only the mappings that need it', async () => {
    const { pid } = own(await startWorkload({ sizeMib: 32, hotMib: 0, pauseMs: 100 }));
    const sweeps = sweepsOf(pid);
    sweepOnce(sweeps, sweeps.plan({ anon: 0, file: 0, shmem: 64 * MIB }, 64 * MIB));
    assert.ok(referencedMib(`/proc/${pid}`) >= 30);
    sweepOnce(sweeps, sweeps.plan(HEAP, 64 * MIB));
    assert.ok(referencedMib(`/proc/${pid}`) < 4);
  });

  it('passes over a process that has exited since the plan', async () => {
    const workload = own(await startWorkload({ sizeMib: 4, hotMib: 0, pauseMs: 100 }));
    const sweeps = sweepsOf(workload.pid);
    const plan = sweeps.plan(HEAP, 64 * MIB);
    await workload.stop();
    assert.deepEqual(sweepOnce(sweeps, plan), { stallMs: 0, blindMs: 0, flushedTlb: true });
  });

  it('says that it could not flush a process whose main thread has exited', async () => {
    const target = own(await startOddTarget('lose-main-thread'));
    await target.nudge();
    await eventually(() => assert.match(readFileSync(`/proc/${target.pid}/statm`, 'utf8'), /^0 /));
    const sweeps = sweepsOf(target.pid);
    assert.equal(sweepOnce(sweeps, sweeps.plan(HEAP, 64 * MIB)).flushedTlb, false);
  });

  it('is not planned for another user’s process without CAP_DAC_OVERRIDE, with one warning', async () => {
    const child = spawn('sleep', ['60'], { uid: 65534, gid: 65534 });
    await once(child, 'spawn');
    own({ stop: () => child.kill('SIGKILL') });
    const script = `
      import { Probe } from ${url('../../../dist/probe/probe.js')};
      import { VirtualSpace } from ${url('../../../dist/probe/spaces/virtual-space.js')};
      const processes = { pids: () => [${child.pid}], conditions: () => ({ reclaimed: [] }) };
      const log = { warn: (_topic, message) => console.log(message) };
      const probe = new Probe('madvise', ${JSON.stringify(PATHS)});
      const space = new VirtualSpace(probe, processes, 'resident', log);
      space.survey();
      for (const _ of [1, 2]) console.log(space.sources.census.plan(${JSON.stringify(HEAP)}, 0));`;
    const output = execFileSync(
      'setpriv',
      [
        '--bounding-set=-dac_override',
        '--inh-caps=-all',
        process.execPath,
        '--input-type=module',
        '-e',
        script,
      ],
      { encoding: 'utf8', env: { ...process.env, LD_PRELOAD: process.env.SANITIZER_PRELOAD } },
    );
    assert.match(output, /^[^\n]*clear_refs[^\n]*CAP_DAC_OVERRIDE[^\n]*\nundefined\nundefined\n$/);
  });
});
