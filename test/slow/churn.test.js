import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { dirname } from 'node:path';
import { ApiServer } from '../support/api-server.js';
import { startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { asScrape, startCollector } from '../support/otlp.js';
import { CgroupFixture, cgroupPathOf, podNamed } from '../support/pods.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { MIB } from '../support/sizes.js';

const [AT_ONCE, ROUNDS, SURVIVORS] = [100, 100, ['last-1', 'last-2']];

const podsIn = (series) => [...new Set(series.flatMap(({ labels }) => labels.pod ?? []))].sort();

describe('an agent whose containers come and go', function () {
  this.timeout(600_000);
  let api, cgroups, collector, sleepers, agent;

  before(async () => {
    [api, cgroups] = [await new ApiServer().start(), new CgroupFixture()];
    collector = await startCollector('http/protobuf');
    sleepers = Array.from({ length: AT_ONCE }, () => spawn('sleep', ['600'], { stdio: 'ignore' }));
    const flags = ['--kubernetes', '--path.cgroupfs', cgroups.root, ...api.flags];
    agent = await startAgent(
      [...flags, '--kubernetes.scan-interval', '100ms', '--cpu-budget', '50%', '--windows', '1s'],
      { env: { ...collector.env, OTEL_METRIC_EXPORT_INTERVAL: '500' } },
    );
  });
  after(async () => {
    await agent?.stop();
    for (const sleeper of sleepers) sleeper.kill();
    await Promise.all([api.close(), collector.close()]);
    cgroups.remove();
  });

  let running = [];
  /** Replaces all pods, and resolves to the first scrape that measures just the new ones. */
  function replacePods(names) {
    for (const name of running) {
      cgroups.remove(dirname(cgroupPathOf(name)));
      api.delete(podNamed(name));
    }
    running = names;
    names.forEach((name, index) => {
      api.put(podNamed(name));
      cgroups.add(cgroupPathOf(name), [sleepers[index].pid]);
    });
    const scrape = async () => {
      const series = parseScrape(await agent.scrape());
      assert.deepEqual(podsIn(seriesOf(series, 'memheat_resident_bytes')), names.toSorted());
      assert.equal(seriesOf(series, 'memheat_processes').length, names.length);
      return series;
    };
    return eventually(scrape, { everyMs: 200, timeoutMs: 30_000 });
  }

  it('holds only the live ones after 10,000, in flat memory', async () => {
    const resident = [];
    const valueOf = (series, name) => seriesOf(series, name)[0].value;
    const before = await replacePods(['first-1', 'first-2']);
    for (let round = 0; round < ROUNDS; round++) {
      const series = await replacePods(
        Array.from({ length: AT_ONCE }, (_, n) => `p-${round}-${n}`),
      );
      resident.push(valueOf(series, 'process_resident_memory_bytes') / MIB);
      collector.requests.length = 0;
    }
    const after = await replacePods(SURVIVORS);
    assert.deepEqual(podsIn(after), SURVIVORS);
    await eventually(() => {
      const pushed = asScrape(collector.requests.at(-1));
      assert.deepEqual(podsIn(pushed), SURVIVORS);
      // The first and the last metric of a push, so this one request is all of it.
      assert.equal(seriesOf(pushed, 'memheat_working_set_bytes').length, SURVIVORS.length);
      assert.equal(valueOf(pushed, 'memheat_targets'), SURVIVORS.length);
    });

    // Garbage makes a sawtooth of 15 MiB, about a thousand containers long. Its crests are steady,
    // unlike a median or a single highest reading, so each stretch spans three. The heaps and
    // malloc's arenas take some 3,500 containers to reach their size.
    const [early, late] = [40, 70].map((round) => {
      const crests = resident
        .slice(round, round + 30)
        .sort((a, b) => b - a)
        .slice(0, 6);
      return crests.reduce((sum, mib) => sum + mib) / crests.length;
    });
    console.log(`      peak MiB: ${early.toFixed(1)}, and ${late.toFixed(1)} after 3,000 more`);
    assert.ok(late <= early * 1.05, resident.map(Math.round).join(' '));
    assert.ok(valueOf(after, 'process_open_fds') <= valueOf(before, 'process_open_fds') + 5);
  });
});
