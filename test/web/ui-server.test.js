import assert from 'node:assert/strict';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SILENT_LOG } from '../../dist/model/log.js';
import { LIVE_FRAMES } from '../../dist/web/api.js';
import { History, HISTORY_LIMITS } from '../../dist/web/history.js';
import { isOwnHost } from '../../dist/web/request-guard.js';
import { serveUi } from '../../dist/web/ui-server.js';
import { Viewers } from '../../dist/web/viewers.js';
import { region, ScriptedFeed } from '../support/scripted-feed.js';

describe("the page's server", () => {
  let feed, server;
  beforeEach(async () => {
    feed = new ScriptedFeed();
    server = await serveUi(feed, { host: '127.0.0.1', port: 0 }, SILENT_LOG);
    feed.named.set('a', [{ pid: 7, start: 0, end: 8, name: '[heap]' }]);
    feed.aggregate('a', [region(0, 8, 20)]);
  });
  afterEach(() => server.close());

  const ask = (path, options = {}) =>
    new Promise((resolve, reject) => {
      const answer = async (response) =>
        resolve({
          status: response.statusCode,
          headers: response.headers,
          body: await text(response),
        });
      request(server.url + path, options, answer)
        .on('error', reject)
        .end();
    });
  const detail = async (after) => JSON.parse((await ask(`/api/target?id=a&after=${after}`)).body);

  it('serves one document that may load nothing', async () => {
    const { headers, body } = await ask('/');
    assert.match(headers['content-security-policy'], /^default-src 'none'; script-src 'sha256-/);
    assert.doesNotMatch(body, /(src|href)="(?!data:)/);
    assert.match(body, /uPlot, under this licence:\s+The MIT License/);
  });

  it('refuses what is not for it, before it touches a target', async () => {
    const cases = [
      ['/', { headers: { host: 'rebound.example' } }, 403],
      ['/api/target?id=a', { headers: { host: 'rebound.example' } }, 403],
      ['/api/target?id=a', { headers: { 'sec-fetch-site': 'cross-site' } }, 403],
      ['/api/target?id=a', { method: 'POST' }, 405],
      ['/api/target?id=a&after=x', {}, 400],
      ['/api/target?id=%', {}, 404],
      ['//', {}, 404],
    ];
    for (const [path, options, status] of cases)
      assert.equal((await ask(path, options)).status, status, path);
    assert.deepEqual([feed.focused, feed.mappingReads], [[], 0]);
  });

  it('sends each frame and each reading of the mappings once', async () => {
    const first = await detail(0);
    feed.aggregate('a', [region(0, 8, 10)]);
    const second = await detail(first.cursor);
    const third = await detail(second.cursor);
    assert.deepEqual(
      [first, second, third].map(({ frames }) => frames.map(({ spans }) => spans[3])),
      [[1000], [500], []],
    );
    assert.deepEqual([second.mappings[0].name, third.mappings], ['[heap]', undefined]);
    assert.deepEqual([feed.focused, feed.mappingReads], [['a'], 1]);
  });

  it('lets go of the feed when it closes', async () => {
    await detail(0);
    await server.close();
    assert.deepEqual([feed.focused, feed.listeners.size], [['a', undefined], 0]);
  });
});

describe('the Host check', () => {
  it("passes only names that are not somebody else's", () => {
    for (const host of ['localhost', 'LOCALHOST:1', '127.0.0.1:8080', '[::1]:9'])
      assert.ok(isOwnHost(host, '127.0.0.1'), host);
    const foreign = [
      undefined,
      '',
      'localhost.example',
      '127.0.0.1.example',
      'a@localhost',
      '192.0.2.1',
    ];
    for (const host of foreign) assert.ok(!isOwnHost(host, '127.0.0.1'), host);
    assert.ok(isOwnHost('192.0.2.1:80', '') && isOwnHost('node-1:80', 'node-1'));
    assert.ok(!isOwnHost('rebound.example', ''));
  });
});

describe('Viewers', () => {
  it('focuses on the target opened last, and lets the focus lapse', async () => {
    const feed = new ScriptedFeed();
    const viewers = new Viewers(feed, SILENT_LOG, () => 1, 20);
    viewers.look('a', true);
    viewers.look('b', true);
    viewers.look('a', false);
    assert.deepEqual(feed.focused, ['a', 'b']);
    await sleep(60);
    assert.deepEqual(feed.focused, ['a', 'b', 'a', undefined]);
  });
});

describe('History', () => {
  const regions = Array.from({ length: 100 }, (_, i) => region(i * 99, i * 99 + 50, i % 20));
  function fill(targets, turns) {
    const [feed, history] = [new ScriptedFeed(), new History((id) => id === 't0')];
    feed.onRegions((view, target) => history.add(view, target));
    for (let turn = 0; turn < turns; turn++) {
      for (let target = 0; target < targets; target++) feed.aggregate(`t${target}`, regions);
    }
    return { feed, history, frames: (id) => JSON.parse(history.framesAfter(id, 0)).length };
  }

  it('is bounded in total, keeps more of the target on view, and forgets those that go', () => {
    const { feed, history, frames } = fill(1000, 6);
    assert.ok(history.bytes <= HISTORY_LIMITS.sharedBytes + HISTORY_LIMITS.viewedBytes);
    assert.deepEqual([frames('t0'), frames('t1')], [6, 1]);
    history.keepOnly([feed.targets.get('t0')]);
    assert.deepEqual([frames('t0'), frames('t1')], [6, 0]);
  });

  it('is bounded in time', () => assert.equal(fill(1, LIVE_FRAMES + 9).frames('t0'), LIVE_FRAMES));
});
