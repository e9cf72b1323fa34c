import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_UI_ADDRESS } from '../../dist/model/settings.js';
import { ApiServer } from '../support/api-server.js';
import { runCli, spawnCli, startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { asScrape, startCollector } from '../support/otlp.js';
import { CgroupFixture, cgroupPathOf, podNamed } from '../support/pods.js';
import { parseScrape, promtoolComplaints, seriesOf } from '../support/scrape.js';
import { startWorkload } from '../support/workload.js';

const QUICK = ['--windows', '500ms', '--cpu-budget', '20%'];
const ANY_PORT = '127.0.0.1:0';

describe('memheat agent', () => {
  const cleanUps = [];
  let workload;
  before(async () => (workload = await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 })));
  after(() => workload.stop());
  afterEach(async () => {
    while (cleanUps.length > 0) await cleanUps.pop()();
  });

  function owned(agent) {
    cleanUps.push(() => agent.stop('SIGKILL'));
    return agent;
  }
  const measured = (agent, labels) =>
    eventually(async () => {
      const series = parseScrape(await agent.scrape());
      assert.ok(seriesOf(series, 'memheat_working_set_bytes', labels)[0]?.value > 0);
      return series;
    });
  /** A port that is taken, by this test or by someone else. */
  async function takenPort(port = 0, onConnection = (socket) => socket.destroy()) {
    const server = createServer(onConnection);
    await once(server.listen(port, '127.0.0.1'), 'listening').catch(() => {});
    cleanUps.push(() => server.close());
    return server.address()?.port ?? port;
  }

  it('serves a scrape that promtool accepts, logs JSON, and stops cleanly', async () => {
    const agent = owned(await startAgent(['--pid', workload.pid, ...QUICK]));
    await measured(agent, { pid: String(workload.pid), window: '500ms' });
    assert.equal(promtoolComplaints(await agent.scrape()), '');
    assert.equal((await fetch(`${agent.url}/readyz`)).status, 200);
    const { status, stdout, stderr } = await agent.stop();
    assert.deepEqual([status, stdout], [0, '']);
    for (const line of stderr.trim().split('\n')) assert.ok(JSON.parse(line).msg);
  });

  for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
    it(`pushes the values of /metrics over ${protocol}`, async () => {
      const collector = await startCollector(protocol);
      cleanUps.push(() => collector.close());
      const env = { ...collector.env, OTEL_METRIC_EXPORT_INTERVAL: '100' };
      const agent = owned(await startAgent(['--pid', workload.pid, ...QUICK], { env }));
      const ofTarget = (series) => series.filter(({ labels }) => labels.pid !== undefined);
      // The values move, so the scrape must equal the push that was made from the same snapshot.
      await eventually(async () => {
        const scraped = ofTarget(await measured(agent));
        const pushes = collector.requests.map((request) => ofTarget(asScrape(request)));
        assert.ok(pushes.some((pushed) => isDeepStrictEqual(pushed, scraped)));
      });
    });
  }

  it('samples, serves and stops while the API server and the collector hang', async () => {
    const [api, cgroups] = [await new ApiServer().start(), new CgroupFixture()];
    cleanUps.push(
      () => api.close(),
      () => cgroups.remove(),
    );
    cgroups.add(cgroupPathOf('cart'), [workload.pid]);
    api.put(podNamed('cart'));
    api.fault = (response) => response.end('<html>');
    const port = await takenPort(0, (socket) => socket.on('error', () => {}).resume());
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`,
      OTEL_METRIC_EXPORT_INTERVAL: '100',
    };
    const flags = ['--kubernetes', '--path.cgroupfs', cgroups.root, ...api.flags, ...QUICK];
    const agent = owned(
      await startAgent(
        [...flags, '--kubernetes.scan-interval=100ms', '--kubernetes.unknown-pod-wait=0s'],
        { env },
      ),
    );

    await measured(agent, { pod: undefined });
    await agent.waitFor(/push was dropped/);
    assert.equal((await fetch(`${agent.url}/healthz`)).status, 200);
    api.fault = undefined;
    await measured(agent, { namespace: 'shop', pod: 'cart', container: 'app' });
    assert.equal((await agent.stop()).status, 0);
  });

  it('serves the page on a listener of its own', async () => {
    const agent = owned(await startAgent(['--pid', workload.pid, '--web.ui-address', ANY_PORT]));
    const [, page] = await agent.waitFor(/page.*(http:[^"\s]+)/);
    assert.match(await (await fetch(page)).text(), /<html/);
    assert.equal((await fetch(`${agent.url}/api/targets`)).status, 404);
  });

  it("carries on when the page's default port is taken", async () => {
    await takenPort(DEFAULT_UI_ADDRESS.port);
    const agent = owned(
      spawnCli(['agent', '--pid', workload.pid, '--web.listen-address', ANY_PORT]),
    );
    await agent.waitFor(/no page: .* already in use/);
    const [url] = await agent.waitFor(/http:\S+\/metrics/);
    assert.equal((await fetch(url)).status, 200);
  });

  for (const flag of ['--web.listen-address', '--web.ui-address']) {
    it(`fails in one line when the port of ${flag} is taken`, async () => {
      const taken = `127.0.0.1:${await takenPort()}`;
      const flags = ['--log.level', 'warn', '--web.listen-address', ANY_PORT, flag, taken];
      const { status, stderr } = await runCli(['agent', '--pid', workload.pid, ...flags]);
      const line = `memheat: ${taken} is already in use: choose another port with ${flag}\n`;
      assert.deepEqual([status, stderr], [1, line]);
    });
  }
});
