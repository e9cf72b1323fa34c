import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { PAGE_BYTES } from '../../../dist/index.js';
import { CgroupProcesses } from '../../../dist/targets/cgroup.js';
import { MemoryGauge } from '../../../dist/targets/memory-gauge.js';
import { gaugeOf } from '../../support/gauge.js';
import { NodeFixture } from '../../support/node-fixture.js';
import { MIB } from '../../support/sizes.js';

const APP = 'cgroup/pod/app';
const NO_V1_LIMIT = '9223372036854771712';
const SLAB = {
  kernel_stack: 3,
  pagetables: 4,
  percpu: 1,
  sock: 20,
  slab_reclaimable: 50,
  slab: 60,
};
const V2 = {
  'memory.stat': {
    ...{ anon: 500, file: 400, kernel: 80, ...SLAB, sec_pagetables: 2, shmem: 30, unevictable: 7 },
    ...{ workingset_refault_anon: 1, workingset_refault_file: 2, pgscan: 0, pgfault: 11 },
  },
  'memory.current': 1000,
  'memory.peak': 1200,
  'memory.max': 'max',
  'memory.swap.current': 9,
  'memory.swap.max': 300,
  'memory.events': { max: 5, oom: 4, oom_kill: 2, oom_group_kill: 0 },
};
const V1 = {
  'memory.stat': {
    ...{
      rss: 1,
      shmem: 1,
      swap: 1,
      pgfault: 1,
      hierarchical_memory_limit: 2000,
      hierarchical_memsw_limit: 2300,
    },
    ...{ total_rss: 500, total_shmem: 30, total_swap: 9, total_unevictable: 7, total_pgfault: 11 },
    ...{ total_workingset_refault_anon: 1, total_workingset_refault_file: 2 },
  },
  'memory.failcnt': 0,
  'memory.usage_in_bytes': 1000,
  'memory.max_usage_in_bytes': 1200,
  'memory.kmem.usage_in_bytes': 80,
  'memory.kmem.tcp.usage_in_bytes': 20,
  'memory.oom_control': { oom_kill_disable: 0, under_oom: 0, oom_kill: 2 },
};
const BOTH = {
  ...{ chargedBytes: 1000, kernelBytes: 100, anonBytes: 500, shmemBytes: 30, lockedBytes: 7 },
  ...{
    swapBytes: 9,
    swapLimitBytes: 300,
    limitBytes: 2000,
    oomKills: 2,
    refaultedBytes: 3 * PAGE_BYTES,
  },
};

describe("a cgroup's charge", () => {
  let machine;
  beforeEach(() => (machine = new NodeFixture({ swapMib: 64 })));
  afterEach(() => machine.close());
  const gaugeWith = (files, path = APP) => (machine.write(path, files), gaugeOf(machine, path));

  it('can be read between turns, and leaves the signs of reclaim to the next one', () => {
    const cgroup = new CgroupProcesses(machine.write(APP, V2), machine.node);
    const turn = () => cgroup.conditions({ anon: 0, file: 0, shmem: 0 });
    turn();
    machine.nowMs += 30_000;
    assert.deepEqual([cgroup.charge.chargedBytes, cgroup.chargeAgeMs], [1000, 30_000]);
    const stat = { ...V2['memory.stat'], pgscan: 500 };
    machine.write(APP, { 'memory.current': 1100, 'memory.max': 1500, 'memory.stat': stat });
    cgroup.readCharge();
    const { chargedBytes, limitBytes } = cgroup.charge;
    assert.deepEqual([chargedBytes, limitBytes, cgroup.chargeAgeMs], [1100, 1500, 0]);
    assert.ok(turn().reclaimed.includes('file'));
  });

  it('is read from version 2, with the tightest limit above it', () => {
    machine.write('cgroup', { 'memory.max': 3000 });
    machine.write('cgroup/pod', { 'memory.max': 2000 });
    const { charge, faults, peakBytes } = gaugeWith(V2)();
    const kernelParts = { slab: 60, page_tables: 6, stacks: 3, sockets: 20, other: 11 };
    assert.deepEqual(charge, { ...BOTH, kernelParts, reclaimableKernelBytes: 50 });
    assert.deepEqual([faults, peakBytes], [11, 1200]);
  });

  it('is read from version 1', () => {
    const { charge, faults, peakBytes } = gaugeWith(V1)();
    assert.deepEqual([charge, faults, peakBytes], [BOTH, 11, 1200]);
  });

  it("has the kernel's part on a kernel that does not add it up", () => {
    const { charge } = gaugeWith({ ...V2, 'memory.stat': SLAB })();
    assert.equal(charge.kernelBytes, 60 + 4 + 3 + 20 + 1);
  });

  it("has no limit where none is set, and may then use all of the node's swap", () => {
    const stat = { hierarchical_memory_limit: NO_V1_LIMIT, hierarchical_memsw_limit: NO_V1_LIMIT };
    const unlimited = {
      v1: { ...V1, 'memory.stat': stat },
      v2: { ...V2, 'memory.swap.max': 'max' },
    };
    for (const [path, files] of Object.entries(unlimited)) {
      const { limitBytes, swapLimitBytes } = gaugeWith(files, path)().charge;
      assert.deepEqual([limitBytes, swapLimitBytes], [undefined, 64 * MIB]);
    }
  });

  it("is not a process's, nor that of a leaf until it has the controller", () => {
    const parent = machine.write('cgroup/pod', V2);
    assert.equal(new MemoryGauge(parent, machine.node).read().charge, undefined);
    const read = gaugeOf(machine, APP);
    const { charge, unmappedPages, faults } = read();
    assert.deepEqual([charge, unmappedPages, faults], [undefined, undefined, undefined]);
    machine.write(APP, { ...V2, 'memory.current': 600 });
    assert.equal(read().charge.chargedBytes, 600);
  });

  it('keeps the OOM kills of a version 1 cgroup below it that has gone', () => {
    const read = gaugeWith(V1);
    read();
    const job = machine.write(`${APP}/job`, { 'memory.oom_control': { oom_kill: 3 } });
    assert.equal(read().charge.oomKills, 5);
    rmSync(job, { recursive: true });
    assert.equal(read().charge.oomKills, 5);
  });

  for (const [targets, oldestSeconds] of [
    [5, 0],
    [200, 15],
  ]) {
    it(`is at most ${oldestSeconds} s old with ${targets} targets, at a bounded number of reads`, () => {
      const paths = Array.from({ length: targets }, (_, n) => `cgroup/${n}`);
      const gauges = paths.map((path) =>
        gaugeWith({ 'memory.stat': { pgscan: 0 }, 'memory.current': 0 }, path),
      );
      let fresh = 0;
      for (let second = 0; second < 30; second++, machine.nowMs += 1000) {
        gauges.forEach((read, n) => {
          machine.write(paths[n], { 'memory.current': second });
          const age = second - read(0).charge.chargedBytes;
          assert.ok(age <= oldestSeconds, `${age} s old`);
          if (age === 0 && second > 0) fresh++;
        });
      }
      assert.ok(fresh <= 30 * 15, `${fresh} readings`);
    });
  }
});
