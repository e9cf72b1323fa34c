import assert from 'node:assert/strict';
import { MemoryGauge } from '../../../dist/targets/memory-gauge.js';
import { NodeFixture } from '../../support/node-fixture.js';

const NO_PAGES = { anon: 0, file: 0, shmem: 0 };
const VERSION_2 = { 'memory.stat': { pgscan: 0 }, 'memory.current': 1, 'memory.swap.max': 4096 };
const VERSION_1 = { 'memory.stat': { rss: 1 }, 'memory.failcnt': 0, 'memory.usage_in_bytes': 1 };

function chargeOn(files, settings) {
  const fixture = new NodeFixture({ swapMib: 1 });
  for (const [path, content] of Object.entries(settings)) fixture.write(path, content);
  const { charge } = new MemoryGauge(fixture.write('cgroup/app', files), fixture.node).readCgroup(
    NO_PAGES,
    [],
  );
  fixture.close();
  return charge;
}

describe("what a cgroup's charge cannot be trusted for", () => {
  it('is swap, with a swappiness of 0', () => {
    const limitsAt = (swappiness) => [
      chargeOn(VERSION_2, { 'proc/sys/vm': { swappiness } }).swapLimitBytes,
      chargeOn({ ...VERSION_1, 'memory.swappiness': swappiness }, {}).swapLimitBytes,
    ];
    assert.deepEqual(
      [limitsAt(60), limitsAt(0)],
      [
        [4096, 2 ** 20],
        [0, 0],
      ],
    );
  });

  it('is few refaults, with the multi-generational LRU before Linux 6.5', () => {
    const undercounts = ([osrelease, enabled]) =>
      chargeOn(VERSION_2, {
        'proc/sys/kernel': { osrelease },
        'sys/kernel/mm/lru_gen': { enabled },
      }).undercountsRefaults;
    const kernels = [
      ['6.1.0-40-amd64', '0x0007'],
      ['6.1.0-40-amd64', '0x0000'],
      ['6.12.3', '0x0007'],
    ];
    assert.deepEqual(kernels.map(undercounts), [true, undefined, undefined]);
  });
});
