// Whatever happens to the agent, it gives no wrong figure, tells the truth in /healthz, and recovers.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli, startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest } from '../support/kernel.js';
import { startOddTarget } from '../support/odd-target.js';
import { CgroupFixture } from '../support/pods.js';
import { QUICK_FLAGS, showsMib, startSampler } from '../support/sampling.js';
import { parseScrape, promtoolComplaints, seriesOf } from '../support/scrape.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';
import { startWorkload, toFlags, WORKLOAD_PATH } from '../support/workload.js';

const USUAL = { sizeMib: 64, hotMib: 16, pauseMs: 20 };
const FAKETIME = '/usr/lib/x86_64-linux-gnu/faketime/libfaketimeMT.so.1';

function keptConnection(url) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  return {
    async get(path) {
      const [response] = await once(request(url + path, { agent }).end(), 'response');
      return { status: response.statusCode, body: await text(response) };
    },
    close: () => agent.destroy(),
  };
}

describe('an agent that', () => {
  let workload;
  const own = ownedByEachTest();
  const scratch = scratchFiles();
  needsKernel();
  beforeEach(async () => (workload = own(await startWorkload(USUAL))));

  async function watch(targets = ['--pid', workload.pid], options = {}) {
    const agent = await startAgent([...targets, ...QUICK_FLAGS], options);
    own({ stop: () => agent.stop('SIGKILL') });
    const value = async (name, labels) =>
      seriesOf(parseScrape(await agent.scrape()), name, labels)[0]?.value;
    const isRight = async () => assertNear(await value('memheat_working_set_bytes'), 16 * MIB, 0.1);
    /** A figure is withheld, or its interval holds the truth, give or take the stack and libc. */
    const isNotWrong = async () => {
      const series = parseScrape(await agent.scrape());
      const [low, high] = ['low', 'high'].map(
        (end) => seriesOf(series, `memheat_working_set_${end}_bytes`)[0]?.value,
      );
      assert.ok(low === undefined || (low <= 17 * MIB && high >= 15 * MIB), `${low} to ${high}`);
    };
    const health = async () => (await fetch(`${agent.url}/healthz`)).status;
    await eventually(isRight);
    return { ...agent, pid: agent.child.pid, value, isRight, isNotWrong, health };
  }

  it('is throttled to a tenth of the time gives no wrong figure', async () => {
    const agent = await watch();
    for (let period = 0; period < 20; period++) {
      agent.child.kill('SIGSTOP');
      await sleep(270);
      agent.child.kill('SIGCONT');
      await Promise.all([agent.isNotWrong(), sleep(30)]);
    }
    await eventually(agent.isRight);
  });

  it('is suspended for a minute does not take that minute for a window', async function () {
    this.timeout(200_000);
    // In that minute, though never afterwards, another 32 MiB are touched.
    workload = own(await startWorkload({ ...USUAL, slowMib: 32, slowPeriodMs: 50_000 }));
    const agent = await watch();
    agent.child.kill('SIGSTOP');
    await sleep(60_000);
    agent.child.kill('SIGCONT');
    for (let look = 0; look < 40; look++, await sleep(100)) await agent.isNotWrong();
    await eventually(agent.isRight);
    assert.ok((await agent.value('memheat_overruns_total')) > 0);
    assert.equal(await agent.health(), 200);
  });

  it('sees the wall clock jump carries on', async () => {
    const offset = scratch('offset', '+0');
    const env = {
      LD_PRELOAD: FAKETIME,
      FAKETIME_TIMESTAMP_FILE: offset,
      FAKETIME_NO_CACHE: '1',
      FAKETIME_DONT_FAKE_MONOTONIC: '1',
    };
    const agent = await watch(undefined, { env });
    for (const days of [+400, -400]) {
      scratch('offset', `${days > 0 ? '+' : ''}${days}d`);
      const readBefore = await agent.value('memheat_pages_read_total');
      for (let look = 0; look < 25; look++, await sleep(100)) await agent.isRight();
      assert.ok((await agent.value('memheat_pages_read_total')) > readBefore);
    }
    await workload.stop();
    await agent.waitFor(/has ended/);
    const loggedMs = Date.parse(JSON.parse(agent.output.stderr.trim().split('\n').at(-1)).time);
    assertNear(Date.now() - loggedMs, 400 * 86_400_000, 0.01, 'the jump');
  });

  it('runs out of descriptors withholds its figures, says so, and recovers', async () => {
    const tree = new CgroupFixture();
    own({ stop: () => tree.remove() });
    const agent = await watch(['--cgroup', tree.add('app', [workload.pid])]);
    const setLimit = (limit) =>
      execFileSync('prlimit', ['--pid', String(agent.pid), `--nofile=${limit}:`]);
    // It can accept no new connection, so every request goes over one that is already open.
    const connection = keptConnection(agent.url);
    own({ stop: () => connection.close() });
    const health = async () => (await connection.get('/healthz')).status;
    assert.equal(await health(), 200);
    setLimit(4);
    await eventually(async () => assert.equal(await health(), 503));
    const series = parseScrape((await connection.get('/metrics')).body);
    assert.deepEqual(seriesOf(series, 'memheat_working_set_bytes'), []);
    assert.ok(seriesOf(series, 'memheat_errors_total', { cause: 'EMFILE' })[0].value > 0);
    for (let second = 0; second < 9; second++, await sleep(1000)) await health();
    assert.equal(agent.output.stderr.match(/raise the limit on open files/g).length, 3);
    setLimit(1024);
    await eventually(agent.isRight);
    assert.equal(await agent.health(), 200);
  });

  it('loses its sampling thread withholds its figures, and starts another', async () => {
    const watching = own(await startSampler());
    const { sampler } = watching;
    const id = await watching.watchPid(workload.pid);
    await watching.viewOf(id, showsMib(16, 64));
    const descriptors = readdirSync('/proc/self/fd').length;
    await sampler.link.worker.terminate();
    assert.match(sampler.health().reason, /sampling thread died/);
    assert.equal(watching.targetOf(id).workingSet, undefined);
    await watching.viewOf(id, showsMib(16, 64));
    assert.deepEqual(
      [sampler.health(), sampler.snapshot().stats.errors],
      [{ ok: true }, { worker: 1 }],
    );
    assert.ok(readdirSync('/proc/self/fd').length <= descriptors + 2);
  });

  it('shares its target with another calls nothing cold, until it is alone again', async () => {
    const first = await watch();
    const second = own(await startSampler());
    await second.viewOf(await second.watchPid(workload.pid), ({ windows, unobservedBytes }) => {
      assert.ok(unobservedBytes.contended > 40 * MIB && windows[0].coldBytes.anon < MIB);
    });
    await eventually(async () =>
      assert.ok((await first.value('memheat_cold_bytes', { kind: 'anon' })) < MIB),
    );
    assert.match(first.output.stderr, /another memheat watches pid/);
    await second.stop();
    await eventually(async () =>
      assertNear(await first.value('memheat_cold_bytes', { kind: 'anon' }), 48 * MIB, 0.1),
    );
  });

  it('is in another pid namespace says what it cannot see, and measures what it can', async () => {
    const inside = ['unshare', '--pid', '--fork', '--kill-child'];
    const outside = await runCli(['wss', '--pid', workload.pid], { prefix: inside });
    assert.match(outside.stderr, /^memheat: no process has pid \d+ in this pid namespace.*\n$/);

    // With the outer /proc, every process has two numbers.
    const command = ['sh', '-c', `${WORKLOAD_PATH} ${toFlags(USUAL).join(' ')}; true`];
    const { stdout } = await runCli(
      ['wss', '--json', '--duration', '5s', ...QUICK_FLAGS, '--', ...command],
      { prefix: inside },
    );
    const [{ processes, windows }] = JSON.parse(stdout).targets;
    assert.equal(processes, 2);
    assertNear(windows[0].bytes, 16 * MIB, 0.1);

    const tree = new CgroupFixture();
    own({ stop: () => tree.remove() });
    const hidden = await runCli(['wss', '--duration', '2s', '--cgroup', tree.add('app', [0])]);
    assert.equal(hidden.status, 1);
    assert.match(hidden.stderr, /pid namespace that cannot be seen from here/);
  });

  it('meets a name full of quotes, newlines and invalid UTF-8 keeps it as text', async () => {
    const { pid } = own(await startOddTarget('odd-name'));
    const agent = await watch(['--pid', workload.pid, '--pid', pid]);
    const scrape = await agent.scrape();
    assert.equal(promtoolComplaints(scrape), '');
    assert.equal(
      seriesOf(parseScrape(scrape), 'memheat_resident_bytes', { pid: String(pid) })[0].labels.comm,
      'a"b\\\n\ufffd\x1b[31m<i>',
    );
    const { stdout } = await runCli(['wss', '--pid', pid, '--duration', '2s']);
    assert.ok(stdout.startsWith('a"b\\\\n\ufffd\\x1b[31m<i>'), stdout);
  });

  it('is killed with SIGKILL leaves nothing in the kernel', async () => {
    const agent = await watch();
    const fdinfo = readdirSync(`/proc/${agent.pid}/fdinfo`).map((fd) =>
      readFileSync(`/proc/${agent.pid}/fdinfo/${fd}`, 'utf8'),
    );
    const objects = [...fdinfo.join('').matchAll(/^(prog|map)_id:\s*(\d+)/gm)];
    const remaining = () =>
      objects.filter(([, type, id]) => spawnSync('bpftool', [type, 'show', 'id', id]).status === 0)
        .length;
    const isClaimed = () =>
      new RegExp(`OFDLCK.* ${workload.pid} ${workload.pid}$`, 'm').test(
        readFileSync('/proc/locks', 'utf8'),
      );
    assert.ok(remaining() >= 7 && isClaimed());
    await agent.stop('SIGKILL');
    await eventually(() => assert.ok(remaining() === 0 && !isClaimed()));
  });
});
