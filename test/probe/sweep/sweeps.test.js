import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { totalOf } from '../../../dist/index.js';
import { pidSpec } from '../../../dist/targets/specs.js';
import { startFamily } from '../../support/family.js';
import { assertNear, needsKernel, ownedByEachTest, SWEEP } from '../../support/kernel.js';
import { startSampler } from '../../support/sampling.js';
import { MIB } from '../../support/sizes.js';
import { startWorkload } from '../../support/workload.js';

describe('sweeps through the real probe', () => {
  const own = ownedByEachTest();
  needsKernel();

  // A guest takes long to start a sampler, so the tests share one.
  const startWith = (sweep) => startSampler({ route: 'madvise', cpuBudget: 0.5, sweep });
  let sweeping;
  before(async () => (sweeping = await startWith(SWEEP)));
  after(() => sweeping?.stop());

  /** Resolves once the check has passed on the process and its descendants. */
  async function watchUntil(pid, check, { sampler, viewOf, log } = sweeping) {
    const spec = pidSpec(pid, true);
    await sampler.watch(spec);
    await viewOf(spec.id, check).catch((error) => {
      const decisions = log.decisions.filter((line) => line.startsWith(spec.id));
      throw new Error([error.stack, ...log.warnings, ...decisions].join('\n'), { cause: error });
    });
  }

  const seesMib = (hot, resident) => (view) => {
    assertNear(totalOf(view.residentBytes), resident * MIB, 0.1, 'resident');
    assert.ok(totalOf(view.unobservedBytes) <= 0.05 * resident * MIB, 'too much is unobserved');
    // Its 2 MiB of libraries are no part of `hot`, and count once any process of the host uses them.
    const [{ bytes, coldBytes }] = view.windows;
    const libraries = view.residentBytes.file - coldBytes.file - totalOf(view.unobservedBytes);
    assertNear(bytes - Math.max(0, libraries), hot * MIB, 0.1, 'accessed');
  };
  const start = async (options) =>
    own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 100, ...options }));

  for (const [name, options, resident = 64] of [
    ['a pool of which three processes each use a different part', { shared: 3 }],
    ['a heap that a fork left copy-on-write', { fork: 2 }, 64 + 16],
    ['locked memory', { lock: true }],
  ]) {
    it(`see ${name}`, async () => watchUntil((await start(options)).pid, seesMib(16, resident)));
  }

  for (const [mode, name] of [
    ['pool', 'a pool that the parent has not touched'],
    ['heap', 'a copy-on-write heap that only the children read'],
    ['copies', 'copy-on-write pages in a private mapping of a file'],
  ]) {
    it(`see ${name}`, async () => watchUntil(own(await startFamily(mode)).pid, seesMib(18, 64)));
  }

  it('prove cold shared memory cold', async () => {
    await watchUntil((await start({ shared: 3, hotMib: 0 })).pid, (view) => {
      assertNear(view.windows[0].coldBytes.shmem, 64 * MIB, 0.05, 'cold');
      // Proof takes a TLB flush, and this target can be flushed only by two CPUs that run at once.
      const { highBytes, wideningBytes } = view.windows[0];
      const unflushedBytes = process.env.MEMHEAT_TEST_CPUS_TAKE_TURNS
        ? (wideningBytes.tlb ?? 0)
        : 0;
      assert.ok(highBytes - unflushedBytes < 10 * MIB, `up to ${highBytes}`);
    });
  });

  it('leave huge pages whole', async () => {
    const { pid } = await start({ huge: true, lock: true });
    const hugeKib = () =>
      /AnonHugePages:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/smaps_rollup`))[1];
    const before = hugeKib();
    await watchUntil(pid, seesMib(16, 64));
    assert.ok(Number(hugeKib()) >= Number(before));
  });

  it('leave shared memory unobserved with `never`', async () => {
    const isUnobserved = (view) => assertNear(view.unobservedBytes.shared, 64 * MIB, 0.1, 'shared');
    await watchUntil((await start({ shared: 3 })).pid, isUnobserved, own(await startWith('never')));
  });
});
