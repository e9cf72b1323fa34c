import assert from 'node:assert/strict';
import { startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { needsKernel, ownedByEachTest } from '../support/kernel.js';
import { NodeFixture } from '../support/node-fixture.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

const CGROUPS = 3;
const PATIENCE = { timeoutMs: 90_000, everyMs: 500 };

describe('a starved agent', () => {
  needsKernel();
  const own = ownedByEachTest();

  it("says so once, and follows every target's charge and limit", async () => {
    const machine = own(new NodeFixture());
    const directories = [];
    for (let i = 0; i < CGROUPS; i++) {
      const { pid } = own(await startWorkload({ sizeMib: 16, pauseMs: 500 }));
      directories.push(
        machine.write(`cgroup/app-${i}`, {
          'cgroup.procs': pid,
          'memory.stat': { anon: 16 * MIB, file: 0, pgscan: 0 },
          'memory.current': 17 * MIB,
          'memory.max': 64 * MIB,
        }),
      );
    }
    const flags = ['--cpu-budget', '0.01%', '--windows', '5s', '--page-cache', 'off'];
    const agent = own(
      await startAgent([...flags, ...directories.flatMap((one) => ['--cgroup', one])]),
    );
    const shows = (chargedMib, limitMib) =>
      eventually(async () => {
        const series = parseScrape(await agent.scrape());
        const mibOf = (name) => seriesOf(series, name).map(({ value }) => value / MIB);
        assert.deepEqual(mibOf('memheat_charged_bytes'), Array(CGROUPS).fill(chargedMib));
        assert.deepEqual(mibOf('memheat_limit_bytes'), Array(CGROUPS).fill(limitMib));
      }, PATIENCE);

    await shows(17, 64);
    await agent.waitFor(/starved of CPU time.*--cpu-budget/);
    for (let i = 0; i < CGROUPS; i++)
      machine.write(`cgroup/app-${i}`, { 'memory.current': 20 * MIB, 'memory.max': 32 * MIB });
    await shows(20, 32);
    assert.equal(agent.output.stderr.match(/starved of CPU time/g).length, 1);
  });
});
