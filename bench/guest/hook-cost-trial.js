// Runs in a guest: times cached reads in a watched cgroup, with the hooks, empty ones and none in turn.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { systemClock } from '../../dist/probe/native/clock.js';
import { openTracer } from '../../dist/probe/page-cache/self-test.js';
import { WatchedCgroups } from '../../dist/probe/page-cache/watched-cgroups.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { serveCall } from '../../test/vm/inside.js';
import { mountFileSystem } from '../../test/vm/page-cache/file-systems.js';
import { range, startFileUser } from '../../test/vm/page-cache/file-user.js';

const FILE_MIB = 96;
const READS = 10_000;
const PINNED = '/sys/fs/bpf/empty-hooks';

function hooksRunTimeNs() {
  const programs = JSON.parse(execFileSync('bpftool', ['--json', 'prog'], { encoding: 'utf8' }));
  return programs.reduce(
    (sum, { type, run_time_ns = 0 }) => sum + (type === 'tracing' ? run_time_ns : 0),
    0,
  );
}

async function withEmptyHooks(attacher, work) {
  const programs = readdirSync(PINNED).map((name) => `${PINNED}/${name}`);
  const child = spawn(attacher, programs, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const { done } = await child.stdout[Symbol.asyncIterator]().next();
  if (done) throw new Error('the empty hooks did not attach');
  const result = await work();
  child.stdin.end();
  await exited;
  return result;
}

await serveCall(async ({ fileSystem, rounds, emptyHooks, attacher }) => {
  execFileSync('mount', ['-t', 'bpf', 'bpf', '/sys/fs/bpf']);
  execFileSync('bpftool', ['prog', 'loadall', emptyHooks, PINNED]);
  const cgroup = makeCgroup('reader');
  const reader = startFileUser(cgroup, [
    ...[`open ${mountFileSystem(fileSystem)}/data`, range('write', 0, FILE_MIB), 'drop'],
    ...[range('read', 0, FILE_MIB), 'say', 'repeat 0', 'wait', `time ${FILE_MIB * 1024} ${READS}`],
  ]);
  await reader.nextLine();
  const hooks = openTracer();
  const { native } = hooks.tracer;
  // With a budget this large, the sample is never thinned.
  const cgroups = new WatchedCgroups(hooks, { cpuBudget: 1, windowsMs: [10_000] }, console);
  cgroups.acquire(statSync(cgroup.directory).ino);
  const timeReads = async () => {
    cgroups.step(systemClock.nowMs());
    const [readNs, controlNs] = (await reader.goOn()).split(' ').map(Number);
    return { readNs, controlNs };
  };

  const states = {
    detached: timeReads,
    attached: () => {
      native.attach();
      return timeReads().finally(() => native.detach());
    },
    empty: () => withEmptyHooks(attacher, timeReads),
  };

  native.detach();
  const periods = [];
  for (let round = 0; round < rounds; round++) {
    // The order alternates too, so that a drift favours neither.
    const order = ['attached', 'detached', 'empty'];
    const timed = {};
    for (const state of round % 2 ? order.reverse() : order) timed[state] = await states[state]();
    periods.push(timed);
  }

  // Keeping statistics slows the hooks, so that has a period of its own.
  native.attach();
  const before = native.cost();
  const charged = await timeReads();
  const after = native.cost();
  const chargedMs = (after.calls - before.calls) * hooks.callMs + after.notingMs - before.notingMs;
  writeFileSync('/proc/sys/kernel/bpf_stats_enabled', '1');
  const counted = await timeReads();
  const statisticsNs = hooksRunTimeNs() / READS;
  await reader.stop();
  return {
    periods,
    callsPerRead: (after.calls - before.calls) / READS,
    statistics: { ns: statisticsNs, controlNs: counted.controlNs },
    charged: { ns: (chargedMs * 1e6) / READS, controlNs: charged.controlNs },
  };
});
