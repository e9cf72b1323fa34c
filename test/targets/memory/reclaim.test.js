import assert from 'node:assert/strict';
import { MemoryGauge } from '../../../dist/targets/memory-gauge.js';
import { gaugeOf } from '../../support/gauge.js';
import { ownedByEachTest } from '../../support/kernel.js';
import { NodeFixture } from '../../support/node-fixture.js';

const ALL = ['anon', 'file', 'shmem'];
const FILE = ['file'];
const V1 = { 'memory.stat': { total_cache: 0 }, 'memory.failcnt': 0, 'memory.memsw.failcnt': 0 };
const stat2 = (counters) => ({
  'memory.stat': { inactive_anon: 1000, active_anon: 0, pgrefill: 0, pgscan: 0, ...counters },
});
const ACTIVE = { inactive_anon: 500, active_anon: 500 };
const APP = 'cgroup/pod/app';

describe('reclaim', () => {
  const own = ownedByEachTest();
  function machineWith(trees, options) {
    const machine = own(new NodeFixture(options));
    for (const [path, files] of Object.entries(trees)) machine.write(path, files);
    return machine;
  }

  /** `before` and `change` are files by directory. The change must show once, and then no more. */
  function shows(title, { swapMib, before, change, reclaimed, aged = reclaimed }) {
    it(title, () => {
      const machine = machineWith(before, { swapMib });
      const read = gaugeOf(machine, APP);
      assert.deepEqual([read().reclaimed, read().reclaimed], [[], []]);
      for (const [path, files] of Object.entries(change)) machine.write(path, files);
      const seen = read();
      assert.deepEqual([seen.reclaimed, seen.aged], [reclaimed, aged]);
      assert.deepEqual(read().aged, []);
    });
  }

  describe('on cgroup v2', () => {
    const scan = { [APP]: stat2({ pgscan: 9 }) };
    const before = { [APP]: stat2() };
    const noSwap = {
      'cgroup/pod': { 'memory.swap.max': 0 },
      [APP]: { ...stat2(), 'memory.swap.max': 'max' },
    };
    const ageing = { [APP]: stat2({ ...ACTIVE, pgrefill: 9 }) };

    shows('takes only files on a node without swap', { before, change: scan, reclaimed: FILE });
    shows('takes any kind on a node with swap', {
      swapMib: 64,
      before,
      change: scan,
      reclaimed: ALL,
    });
    shows('takes only files where a parent allows no swap', {
      swapMib: 64,
      before: noSwap,
      change: scan,
      reclaimed: FILE,
    });
    shows('takes any kind where it demotes', {
      before: { ...before, 'sys/kernel/mm/numa': { demotion_enabled: true } },
      change: scan,
      reclaimed: ALL,
    });
    shows('is seen when it only ages', { before, change: ageing, reclaimed: FILE });
    shows('ages active anonymous pages that it may not swap, if the node has swap', {
      swapMib: 64,
      before: noSwap,
      change: ageing,
      reclaimed: FILE,
      aged: ALL,
    });
    shows('ages no anonymous page if none is active', {
      swapMib: 64,
      before: noSwap,
      change: { [APP]: stat2({ pgrefill: 9 }) },
      reclaimed: FILE,
    });
    shows('ages none that it may not swap under the multi-generational LRU', {
      swapMib: 64,
      before: { ...noSwap, 'sys/kernel/mm/lru_gen': { enabled: '0x0007' } },
      change: ageing,
      reclaimed: FILE,
    });
    shows('of the parent counts for a leaf without the controller', {
      before: { 'cgroup/pod': stat2() },
      change: { 'cgroup/pod': stat2({ pgscan: 9 }) },
      reclaimed: FILE,
    });
    shows('of a neighbour does not count', {
      before: { ...before, 'cgroup/pod': stat2() },
      change: { 'cgroup/pod': stat2({ pgscan: 9 }), proc: { vmstat: { pgscan_file: 9 } } },
      reclaimed: [],
    });

    it('stalls a target whose tasks wait, and says what it could evict', () => {
      const waiting = { 'memory.pressure': 'some avg10=7.50 avg60=0.00 total=1' };
      const machine = machineWith(
        { ...noSwap, [APP]: { ...stat2(), ...waiting } },
        { swapMib: 64 },
      );
      const { stalling, evictable } = gaugeOf(machine, APP)();
      assert.deepEqual({ stalling, evictable }, { stalling: true, evictable: FILE });
    });
  });

  describe('on cgroup v1 with swap', () => {
    const before = { 'cgroup/pod': V1, [APP]: V1, [`${APP}/job`]: V1, 'cgroup/other': V1 };
    const failed = { 'memory.failcnt': 3 };
    const inactive = { 'memory.stat': { total_inactive_anon: 1000, total_active_anon: 0 } };
    const on = (change) => ({ swapMib: 64, before, change });

    shows('is seen at its own limit', { ...on({ [APP]: failed }), reclaimed: ALL });
    shows("is seen at its parent's limit", { ...on({ 'cgroup/pod': failed }), reclaimed: ALL });
    shows("is seen at its child's limit", { ...on({ [`${APP}/job`]: failed }), reclaimed: ALL });
    shows("is not seen at a neighbour's limit", {
      ...on({ 'cgroup/other': failed }),
      reclaimed: [],
    });
    shows('takes only files at the limit on memory and swap together', {
      ...on({ [APP]: { ...inactive, 'memory.memsw.failcnt': 3 } }),
      reclaimed: FILE,
    });
    shows('takes only files at a swappiness of 0', {
      swapMib: 64,
      before: { [APP]: { ...V1, 'memory.swappiness': 0 } },
      change: { [APP]: { ...inactive, ...failed } },
      reclaimed: FILE,
    });
    for (const counter of ['pgscan_kswapd', 'pageoutrun', 'allocstall_movable']) {
      shows(`is seen in the node's ${counter}`, {
        ...on({ proc: { vmstat: { [counter]: 9 } } }),
        reclaimed: ALL,
      });
    }
    shows("is not seen in the node's pgscan_direct, where Linux 7.2 counts other cgroups", {
      ...on({ proc: { vmstat: { pgscan_direct: 9, pgrefill: 9, pgscan_file: 9 } } }),
      reclaimed: [],
    });

    it('could take only files under equal limits, while the node has room', () => {
      const limits = { hierarchical_memory_limit: 100, hierarchical_memsw_limit: 100 };
      const machine = machineWith({ [APP]: { ...V1, 'memory.stat': limits } }, { swapMib: 64 });
      const read = gaugeOf(machine, APP);
      assert.deepEqual(read().evictable, FILE);
      machine.write('proc', { meminfo: { 'MemTotal:': 1000, 'MemFree:': 10 } });
      assert.deepEqual(read().evictable, ALL);
    });

    it("is seen between a target's turns, among a hundred", () => {
      const machine = machineWith(before);
      for (let other = 0; other < 100; other++) machine.node.reads.bookTurn();
      const read = gaugeOf(machine, APP);
      read(0);
      machine.write(APP, failed);
      machine.write('proc', { vmstat: { pgscan_file: 9 } });
      assert.deepEqual(read().reclaimed, FILE);
    });
  });

  it('in any cgroup counts for physical memory', () => {
    const machine = machineWith({});
    const gauge = new MemoryGauge(undefined, machine.node);
    gauge.read();
    machine.write('proc', { vmstat: { pgscan_file: 9 } });
    machine.nowMs += 1000;
    assert.deepEqual(gauge.read().reclaimed, FILE);
  });

  describe('at the first reading', () => {
    const scanned = stat2({ pgscan: 9 });
    const using = (bytes, limit = 'memory.max') => ({ 'memory.current': bytes, [limit]: 100 });
    const failedAt = (bytes) => ({
      ...V1,
      'memory.failcnt': 3,
      'memory.usage_in_bytes': bytes,
      'memory.limit_in_bytes': 100,
    });
    const short = { meminfo: { 'MemTotal:': 1000, 'MemFree:': 10 }, vmstat: { pageoutrun: 9 } };
    const calm = { memory: 'some avg10=0.00 total=7' };

    for (const [where, undecided, trees] of [
      ['that has never been scanned', false, { [APP]: { ...stat2(), ...using(99) } }],
      ['that has room', false, { [APP]: { ...scanned, ...using(50) } }],
      ['at memory.max', true, { [APP]: { ...scanned, ...using(99) } }],
      ['at memory.high', true, { [APP]: { ...scanned, ...using(99, 'memory.high') } }],
      [
        'whose parent is full',
        true,
        { 'cgroup/pod': using(99), [APP]: { ...scanned, ...using(50) } },
      ],
      ['on a full node', true, { proc: short, [APP]: { ...scanned, ...using(50) } }],
      [
        'on a full node where nothing waits',
        false,
        { proc: short, 'proc/pressure': calm, [APP]: { ...scanned, ...using(50) } },
      ],
      ['of v1 at its limit', true, { [APP]: failedAt(99) }],
      ['of v1 that has room again', false, { [APP]: failedAt(50) }],
      ['of v1 on a full node', true, { proc: short, [APP]: V1 }],
    ]) {
      it(`${undecided ? 'takes a second to rule out' : 'is ruled out'} in a cgroup ${where}`, () => {
        const read = gaugeOf(machineWith(trees), APP);
        assert.deepEqual(
          [0, 10, 1000].map((ms) => read(ms).undecided),
          [undecided, undecided, false],
        );
      });
    }
  });
});
