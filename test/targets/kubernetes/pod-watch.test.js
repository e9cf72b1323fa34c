import assert from 'node:assert/strict';
import { copyFileSync } from 'node:fs';
import { PodWatch } from '../../../dist/targets/kubernetes/pod-watch.js';
import { ApiServer, NODE_NAME } from '../../support/api-server.js';
import { eventually } from '../../support/eventually.js';
import { podNamed, uidOf } from '../../support/pods.js';
import { recordingLog } from '../../support/recording-log.js';

const QUICK = { answerMs: 15_000, watchMs: 60_000, firstRetryMs: 5, longestRetryMs: 40 };

describe('the watch of pods', () => {
  let api, watch, log;
  const has = (name) => watch.pod(uidOf(name)) !== undefined;
  const lists = () => api.requests.filter((query) => !query.watch && !query.continue);
  const watches = () => api.requests.filter((query) => query.watch);

  function start(timing) {
    const access = { apiServer: api.url, credentialsDirectory: api.credentials };
    watch = new PodWatch({ ...access, nodeName: NODE_NAME }, log, { ...QUICK, ...timing });
    return watch.firstAnswer;
  }
  async function startWatching(timing) {
    await start(timing);
    api.put(podNamed('watched'));
    await eventually(() => assert.ok(has('watched')));
  }

  beforeEach(async () => {
    [api, log] = [await new ApiServer().start(), recordingLog()];
    for (const name of ['a', 'b', 'c']) api.put(podNamed(name));
  });
  afterEach(async () => {
    await watch.stop();
    await api.close();
  });

  it("lists this node's pods, then follows changes", async () => {
    api.put(podNamed('elsewhere', { nodeName: 'node-2' }));
    await start();
    assert.deepEqual(['a', 'b', 'c', 'elsewhere'].map(has), [true, true, true, false]);
    api.delete(podNamed('a'));
    api.put(podNamed('b', { annotations: { 'memheat/ignore': 'true' } }));
    api.put(podNamed('d'));
    await eventually(() => assert.ok(has('d')));
    assert.deepEqual([has('a'), watch.pod(uidOf('b')).optedOut], [false, true]);
    assert.deepEqual(log.warnings, []);
  });

  it('resumes from the last bookmark with the rotated token, and does not list again', async () => {
    await startWatching();
    const version = api.bookmark();
    api.rotateToken();
    api.endWatches();
    api.put(podNamed('missed'));
    await eventually(() => assert.ok(has('missed')));
    assert.deepEqual([watches()[1].resourceVersion, lists().length], [version, 1]);
    assert.deepEqual(log.warnings, []);
  });

  it('lists again after 410, and so learns of a deletion that it missed', async () => {
    await startWatching();
    api.endWatches();
    api.delete(podNamed('a'));
    api.compact();
    await eventually(() => assert.ok(!has('a')));
    assert.deepEqual([has('b'), lists().length, log.warnings], [true, 2, []]);
  });

  it('leaves finished pods out, however many there are', async () => {
    const annotations = { padding: 'x'.repeat(12_000) };
    for (let job = 0; job < 3500; job++) {
      api.put(podNamed(`job-${job}`, { phase: job % 2 ? 'Failed' : 'Succeeded', annotations }));
    }
    await start();
    assert.deepEqual(['a', 'job-0', 'job-1'].map(has), [true, false, false]);
    api.put(podNamed('a', { phase: 'Succeeded' }));
    await eventually(() => assert.ok(!has('a')));
    assert.deepEqual(log.warnings, []);
  });

  it('never goes back in time when it lists again', async () => {
    api.freezeCache();
    await start();
    api.put(podNamed('a', { annotations: { 'memheat/ignore': 'true' } }));
    await eventually(() => assert.ok(watch.pod(uidOf('a')).optedOut));
    api.endWatches();
    api.delete(podNamed('b'));
    api.compact();
    await eventually(() => assert.ok(!has('b')));
    assert.deepEqual([watch.pod(uidOf('a')).optedOut, lists().length], [true, 2]);
  });

  it("reads the latest pods page by page once the server's history was rolled back", async () => {
    await startWatching();
    api.endWatches();
    api.delete(podNamed('a'));
    api.rollBack();
    await eventually(() => assert.ok(!has('a')));
    assert.deepEqual(['b', 'c', 'watched'].map(has), [true, true, true]);
    assert.equal(lists().at(-1).resourceVersion, undefined);
    assert.ok(api.requests.some((query) => query.continue));
  });

  it('waits as long as Retry-After asks', async () => {
    const times = [];
    api.fault = (response) => {
      times.push(performance.now());
      response.writeHead(429, { 'retry-after': '1' }).end('Too many requests');
    };
    await start();
    await eventually(() => assert.ok(times.length >= 2));
    assert.ok(times[1] - times[0] >= 990);
    assert.match(log.warnings[0], /429.*Too many requests/);
  });

  it('trusts a cluster CA that is an intermediate', async () => {
    await api.close();
    api = await new ApiServer({ trusted: 'intermediate' }).start();
    api.put(podNamed('a'));
    await start();
    assert.deepEqual([has('a'), log.warnings], [true, []]);
  });

  it('keeps its pods while the server is down, and catches up', async () => {
    await startWatching();
    await api.halt();
    await eventually(() => assert.match(log.warnings.join(), /ECONNREFUSED/));
    assert.deepEqual([has('a'), watch.isCurrent], [true, false]);
    api.put(podNamed('missed'));
    await api.start(api.port);
    await eventually(() => assert.ok(has('missed') && watch.isCurrent));
  });

  it('waits longer after each failure', async () => {
    const times = [];
    api.fault = (response) => times.push(performance.now()) && response.writeHead(500).end();
    await start({ firstRetryMs: 20, longestRetryMs: 1000 });
    await eventually(() => assert.ok(times.length >= 6));
    assert.ok(times[5] - times[4] >= 150);
  });

  it('sends no token to a server that the CA does not vouch for', async () => {
    const other = new ApiServer();
    copyFileSync(`${other.credentials}/ca.crt`, `${api.credentials}/ca.crt`);
    await other.close();
    await start();
    assert.match(log.warnings[0], /certificate/);
    assert.deepEqual(api.requests, []);
  });

  function pourForever(response) {
    const pour = () => response.write('x'.repeat(2 ** 20));
    response.on('drain', pour);
    pour();
  }
  const FAULTS = {
    'never answers': [() => {}, /no answer in time/, { answerMs: 400 }],
    forbids: [(response) => response.writeHead(403).end('{"message":"no"}'), /403: no.*account/],
    'answers HTML': [(response) => response.end('<html>\n'), /not JSON/],
    'answers other JSON': [(response) => response.end('{"items":[7]}\n'), /not pods/],
    'answers without end': [pourForever, /endless event.*answer of over/s],
  };
  for (const [name, [fault, warning, timing]] of Object.entries(FAULTS)) {
    it(`keeps its pods and recovers when the server ${name}`, async () => {
      await startWatching(timing);
      api.fault = fault;
      api.endWatches();
      await eventually(() => assert.ok(log.warnings.length >= 2));
      assert.match(log.warnings.join('\n'), warning);
      assert.ok(has('a'));
      api.fault = undefined;
      api.put(podNamed('later'));
      await eventually(() => assert.ok(has('later')));
    });
  }

  it('gives up on a watch that outlasts its timeout in silence', async () => {
    await startWatching({ watchMs: 1, answerMs: 400 });
    await eventually(() => assert.ok(watches().length >= 2));
    assert.match(log.warnings[0], /no answer in time/);
  });
});
