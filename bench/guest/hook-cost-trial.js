// Runs in a guest: times cached reads in a watched cgroup, with the hooks attached and detached in turn.
import { execFileSync } from 'node:child_process';
import { statSync, writeFileSync } from 'node:fs';
import { systemClock } from '../../dist/probe/native/clock.js';
import { openTracer } from '../../dist/probe/page-cache/self-test.js';
import { WatchedCgroups } from '../../dist/probe/page-cache/watched-cgroups.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { serveCall } from '../../test/vm/inside.js';
import { mountFileSystem } from '../../test/vm/page-cache/file-systems.js';
import { range, startFileUser } from '../../test/vm/page-cache/file-user.js';

const FILE_MIB = 96;
const READS = 30_000;

function hooksRunTimeNs() {
  const programs = JSON.parse(execFileSync('bpftool', ['--json', 'prog'], { encoding: 'utf8' }));
  return programs.reduce(
    (sum, { type, run_time_ns = 0 }) => sum + (type === 'tracing' ? run_time_ns : 0),
    0,
  );
}

await serveCall(async ({ fileSystem, rounds }) => {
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

  const pairs = [];
  for (let round = 0; round < rounds; round++) {
    // The order alternates too, so that a drift favours neither.
    const pair = {};
    for (const state of round % 2 ? ['detached', 'attached'] : ['attached', 'detached']) {
      if (state === 'attached') native.attach();
      else native.detach();
      pair[state] = await timeReads();
    }
    pairs.push(pair);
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
    pairs,
    statistics: { ns: statisticsNs, controlNs: counted.controlNs },
    charged: { ns: (chargedMs * 1e6) / READS, controlNs: charged.controlNs },
  };
});
