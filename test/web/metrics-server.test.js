import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { snapshotFamilies } from '../../dist/export/collect.js';
import { prometheusText } from '../../dist/export/prometheus.js';
import { SILENT_LOG } from '../../dist/model/log.js';
import { HTTP_LIMITS } from '../../dist/web/listen.js';
import { serveMetrics } from '../../dist/web/metrics-server.js';
import { SCRAPE_LIMITS } from '../../dist/web/scrape-queue.js';
import { containerLabels, measuredTarget, sourceOf } from '../export/snapshots.js';
import { eventually } from '../support/eventually.js';
import { recordingLog } from '../support/recording-log.js';
import { promtoolComplaints } from '../support/scrape.js';

const REQUEST = 'GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n';

describe('the metrics server', () => {
  let feed, server, log, sockets;
  const get = (path, options) => fetch(server.url + path, options);
  const port = () => Number(new URL(server.url).port);
  async function rawConnection() {
    const socket = connect(port(), '127.0.0.1').on('error', () => {});
    sockets.push(socket);
    await once(socket, 'connect');
    return socket;
  }

  beforeEach(async () => {
    [feed, log, sockets] = [sourceOf([measuredTarget(containerLabels(1))]), recordingLog(), []];
    server = await serveMetrics(feed, { host: '127.0.0.1', port: 0 }, log);
  });
  afterEach(async () => {
    for (const socket of sockets) socket.destroy();
    await server.close();
  });

  it('logs its real address, and serves plain or compressed text', async () => {
    assert.deepEqual(log.infos, [`serving http://127.0.0.1:${port()}/metrics`]);
    const encodings = { identity: null, 'gzip;q=0': null, 'br, gzip;q=0.5': 'gzip' };
    for (const [accepted, used] of Object.entries(encodings)) {
      const response = await get('/metrics?x=1', { headers: { 'accept-encoding': accepted } });
      assert.equal(response.headers.get('content-encoding'), used);
      assert.match(response.headers.get('content-type'), /^text\/plain; version=0.0.4/);
      const body = await response.text();
      assert.match(body, /^memheat_working_set_bytes\{/m);
      assert.equal(promtoolComplaints(body), '');
    }
  });

  it("reports the sampler's health", async () => {
    for (const path of ['/healthz', '/readyz']) {
      feed.state = { ok: true };
      assert.equal((await get(path)).status, 200);
      feed.state = { ok: false, reason: 'the sampler is stuck' };
      const response = await get(path);
      assert.deepEqual([response.status, await response.text()], [503, 'the sampler is stuck\n']);
    }
  });

  it('is alive but not ready while it can find no targets', async () => {
    feed.discovery = { isApiServerUp: false, waitingContainers: 3, problem: 'no API server' };
    assert.equal((await get('/healthz')).status, 200);
    const response = await get('/readyz');
    assert.deepEqual([response.status, await response.text()], [503, 'no API server\n']);
    const body = await (await get('/metrics')).text();
    for (const line of ['healthy 0', 'api_server_up 0', 'waiting_containers 3']) {
      assert.match(body, new RegExp(`^memheat_${line}$`, 'm'));
    }
  });

  it('refuses other paths and methods, and oversized headers', async () => {
    assert.equal((await get('/api/regions')).status, 404);
    assert.equal((await get('/metrics', { method: 'POST' })).status, 405);
    const headers = { padding: 'x'.repeat(HTTP_LIMITS.headerBytes) };
    assert.equal((await get('/metrics', { headers })).status, 431);
  });

  it('names the flag when its port is taken', async () => {
    await assert.rejects(serveMetrics(feed, { host: '127.0.0.1', port: port() }, SILENT_LOG), {
      name: 'MemheatError',
      message: `127.0.0.1:${port()} is already in use: choose another port with --web.listen-address`,
    });
  });

  it('breaks off a scrape that fails, so that half is never taken for the whole', async () => {
    const [target] = feed.targets;
    feed.targets = [{ ...target, regions: {} }];
    await assert.rejects(async () => (await get('/metrics')).text());
    await eventually(() => assert.match(log.warnings[0], /a scrape failed/));
    feed.targets = [target];
    assert.match(await (await get('/metrics')).text(), /process_start_time_seconds \d+\n$/);
  });

  it('answers 100 scrapers at once in full', async () => {
    const scrape = async () => (await get('/metrics')).text();
    for (const body of await Promise.all(Array.from({ length: 100 }, scrape))) {
      assert.match(body, /process_start_time_seconds \d+\n$/);
    }
  });

  it('sends a long answer whole to a scraper that reads slowly', async () => {
    feed.targets = Array.from({ length: 500 }, (_, n) => measuredTarget(containerLabels(n)));
    const targetLines = (body) => body.match(/^.*container_id=.*$/gm).join('\n');
    const wanted = targetLines(await text(prometheusText(snapshotFamilies(feed))));
    for (const encoding of ['identity', 'gzip']) {
      const response = await get('/metrics', { headers: { 'accept-encoding': encoding } });
      await sleep(100);
      assert.ok(targetLines(await response.text()) === wanted, encoding);
    }
  });

  it('stays reachable when silent clients fill every connection', async () => {
    for (let n = 0; n < HTTP_LIMITS.connections + 10; n++) (await rawConnection()).resume();
    assert.equal((await get('/healthz')).status, 200);
    await eventually(() => {
      assert.ok(sockets.filter((socket) => !socket.closed).length <= HTTP_LIMITS.connections);
    });
  });

  it('serves a prompt scraper while others have stopped reading', async () => {
    feed.targets = Array.from({ length: 2000 }, (_, n) => measuredTarget(containerLabels(n)));
    let begun = 0;
    const { snapshot } = feed;
    feed.snapshot = () => (begun++, snapshot());
    for (let n = 0; n < 20; n++) (await rawConnection()).write(REQUEST);
    await eventually(() => assert.equal(begun, SCRAPE_LIMITS.atOnce));
    feed.targets = feed.targets.slice(0, 1);
    assert.match(await (await get('/metrics')).text(), /process_start_time_seconds \d+\n$/);
  });

  it('frees the turns of pipelined scrapes whose client has left', async () => {
    for (let round = 0; round < 3; round++) {
      const socket = await rawConnection();
      socket.write(REQUEST.repeat(200), () => socket.destroy());
      await once(socket, 'close');
    }
    assert.match(await (await get('/metrics')).text(), /process_start_time_seconds \d+\n$/);
  });
});
