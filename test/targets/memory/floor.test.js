import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { CgroupProcesses } from '../../../dist/targets/cgroup.js';
import { CgroupFiles } from '../../../dist/targets/memory/cgroup-files.js';
import { FloorHistory } from '../../../dist/targets/memory/floor-history.js';
import { FloorMeter } from '../../../dist/targets/memory/floor-meter.js';
import { NodeFixture } from '../../support/node-fixture.js';
import { MIB } from '../../support/sizes.js';

const APP = 'cgroup/pod/app';
const inBytes = (mib) => Object.fromEntries(Object.entries(mib).map(([k, v]) => [k, v * MIB]));

describe("a cgroup's floor", () => {
  let machine;
  beforeEach(() => (machine = new NodeFixture()));
  afterEach(() => machine.close());

  function writeVersion2({ anon, file = 0, peak, kernel = 0, ...more }) {
    const stat = { anon, file, inactive_file: file - (more.shmem ?? 0), slab_reclaimable: 0 };
    return machine.write(APP, {
      'memory.stat': { ...inBytes({ ...stat, ...more }), pgscan: 0 },
      'memory.current': (anon + file + kernel) * MIB,
      ...(peak && { 'memory.peak': peak * MIB }),
    });
  }

  /** Now, the peak and its bound after the last of the states, in MiB. */
  function floorAfter(states, write = writeVersion2) {
    const files = new CgroupFiles(write(states[0]), machine.node.reads);
    const meter = new FloorMeter(files);
    const floors = states.map(({ wasReclaimed = false, ...state }) => {
      write(state);
      return meter.read(files.text('memory.stat'), wasReclaimed);
    });
    const { nowBytes, peakBytes, mostBytes } = floors.at(-1);
    return [nowBytes, peakBytes, mostBytes].map((bytes) => bytes / MIB);
  }

  const CALM = { anon: 10, file: 100, peak: 110 };
  it('takes no cache for floor while a descendant keeps the statistics from being flushed', () => {
    const frozen = { ...CALM, kernel: 400, peak: 510 };
    assert.deepEqual(floorAfter([CALM, frozen]), [410, 410, 410]);
    machine.write(`${APP}/inner`, { 'memory.stat': { anon: 0 } });
    assert.deepEqual(floorAfter([CALM, frozen]).slice(0, 2), [10, 10]);
    assert.deepEqual(floorAfter([CALM, frozen, { anon: 10, file: 500, peak: 710 }])[1], 210);
    assert.deepEqual(floorAfter([CALM, frozen, frozen])[1], 410);
  });

  for (const [name, next, expected] of [
    ['has a burst that no reading saw', { ...CALM, peak: 510 }, [10, 410, 410]],
    ['leaves out cache that has grown', { anon: 10, file: 900, peak: 910 }, [10, 10, 810]],
    ['leaves out cache that was deleted', { anon: 10, file: 0, peak: 112 }, [10, 12, 112]],
    [
      'has a burst that pushed cache out',
      { anon: 10, file: 20, peak: 112, wasReclaimed: true },
      [10, 92, 112],
    ],
    [
      'leaves out cache that grew until it met a limit',
      { anon: 10, file: 900, peak: 910, wasReclaimed: true },
      [10, 10, 910],
    ],
    ['has tmpfs', { anon: 10, file: 300, shmem: 200, peak: 310 }, [210, 210, 210]],
    ['has locked files', { ...CALM, inactive_file: 70, unevictable: 30 }, [40, 40, 40]],
    [
      "has the kernel's memory, but for reclaimable slab",
      { ...CALM, kernel: 50, slab_reclaimable: 45, peak: 160 },
      [15, 15, 60],
    ],
  ]) {
    it(name, () => assert.deepEqual(floorAfter([CALM, next]), expected));
  }

  it('takes a mark from before it was watched as a bound, and never writes to it', () => {
    const old = { ...CALM, peak: 900 };
    assert.deepEqual(floorAfter([old, old]), [10, 10, 800]);
    assert.equal(Number(readFileSync(`${machine.root}/${APP}/memory.peak`, 'utf8')), 900 * MIB);
  });

  it('has no bound where the kernel keeps no mark', () => {
    assert.deepEqual(floorAfter([{ anon: 10 }]), [10, 10, Infinity]);
  });

  it('leaves out, on version 1, the slab that cached files can have brought', () => {
    const write = ({ cache, kmem }) =>
      machine.write(APP, {
        'memory.stat': inBytes({ total_rss: 10, total_cache: cache }),
        ...inBytes({
          'memory.usage_in_bytes': 10 + cache + kmem,
          'memory.max_usage_in_bytes': 4000,
          'memory.kmem.usage_in_bytes': kmem,
        }),
      });
    assert.equal(floorAfter([{ cache: 2048, kmem: 55 }], write)[0], 10);
    assert.equal(floorAfter([{ cache: 320, kmem: 55 }], write)[0], 55);
    const mark = readFileSync(`${machine.root}/${APP}/memory.max_usage_in_bytes`, 'utf8');
    assert.equal(Number(mark), 4000 * MIB);
  });

  it("has, in the kernel's part, what Linux 5.10 does not name", () => {
    const directory = writeVersion2({
      anon: 500,
      file: 400,
      kernel: 100,
      kernel_stack: 1,
      slab: 9,
    });
    const cgroup = new CgroupProcesses(directory, machine.node);
    cgroup.readCharge();
    assert.deepEqual(
      [cgroup.charge.kernelBytes, cgroup.charge.kernelParts.other],
      [100 * MIB, 90 * MIB],
    );
  });

  it("keeps its last charge when it has gone, and does not take its parent's", () => {
    machine.write('cgroup/pod', { 'memory.stat': { pgscan: 0 }, 'memory.current': MIB });
    const directory = writeVersion2(CALM);
    const cgroup = new CgroupProcesses(directory, machine.node);
    cgroup.readCharge();
    const { chargedBytes } = cgroup.charge;
    rmSync(directory, { recursive: true });
    cgroup.conditions({ anon: 0, file: 0, shmem: 0 });
    assert.equal(cgroup.charge?.chargedBytes, chargedBytes);
  });

  it("keeps the kills that went with its cgroup, and takes none of another's", () => {
    machine.write('cgroup/pod', { 'memory.events': { oom_kill: 5 } });
    machine.write(APP, { 'memory.events': { oom_kill: 1 } });
    const directory = writeVersion2(CALM);
    const cgroup = new CgroupProcesses(directory, machine.node);
    cgroup.readCharge();
    assert.equal(cgroup.hasEnded(), false);
    machine.write('cgroup/pod', { 'memory.events': { oom_kill: 8 } });
    machine.write('cgroup/pod/sidecar', { 'memory.events': { oom_kill: 1 } });
    rmSync(directory, { recursive: true });
    cgroup.readCharge();
    assert.deepEqual(
      [cgroup.hasEnded(), cgroup.hasEnded(), cgroup.charge.oomKills],
      [true, true, 3],
    );
  });
});

describe("the polls' peaks beside the counter's", () => {
  const floor = (now, peak, most = peak) =>
    inBytes({ nowBytes: now + 1, peakBytes: peak + 1, mostBytes: most + 1, kernelBytes: 1 });

  /** For windows of 10 s and 60 s, with 5 MiB of files. */
  function corrected(floors, anon, polled) {
    const history = new FloorHistory(60_000);
    floors.forEach((one, i) => history.add(one, i * 20_000));
    const { residentPeaks, peakResidentBytes } = history.correct({
      residentBytes: inBytes({ anon, file: 5, shmem: 0 }),
      residentPeaks: [10, 60].map((seconds) => ({
        seconds,
        ...inBytes({ bytes: polled + 5, nonFileBytes: polled }),
      })),
    });
    for (const { bytes, nonFileBytes } of residentPeaks)
      assert.equal(bytes, nonFileBytes + 5 * MIB);
    assert.equal(peakResidentBytes, residentPeaks[1].bytes);
    return residentPeaks.map(({ nonFileBytes }) => nonFileBytes / MIB);
  }

  it('are raised to it, for as long as each window lasts', () => {
    assert.deepEqual(corrected([floor(2, 400), floor(2, 2)], 2, 2), [2, 400]);
    assert.deepEqual(corrected([floor(2, 400), ...Array(4).fill(floor(2, 2))], 2, 2), [2, 2]);
  });

  it('are lowered to its bound, but not for memory that is charged elsewhere', () => {
    assert.deepEqual(corrected([floor(400, 439)], 400, 850), [439, 439]);
    assert.deepEqual(corrected([floor(2, 2)], 300, 300), [300, 300]);
    assert.deepEqual(corrected([floor(2, 2, Infinity)], 2, 300), [300, 300]);
  });
});
