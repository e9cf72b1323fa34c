// In a guest: tries the probe's tests and the real command on each route. routes.test.js judges.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli } from '../support/cli.js';
import { startWorkload } from '../support/workload.js';
import { makeCgroup } from './cgroup.js';
import { serveCall } from './inside.js';
import { kernelTestFiles, runProbeTests } from './probe-tests.js';

const WSS = ['wss', '--json', '--cpu-budget', '100%'];
const SHORT_RUN = ['--duration', '12s', '--windows', '3s'];
/** A small hot share takes the whole panel to measure, and a guest needs this long to draw it. */
const LONG_RUN = ['--duration', '50s', '--windows', '10s'];
const CALM = { flushTlb: true, pauseMs: 200 };

/** One workload in a cgroup, measured by each of the routes in turn. */
async function measure(name, { routes, ...flags }) {
  const cgroup = makeCgroup(name);
  const workload = await startWorkload({ ...flags, ...CALM, join: cgroup.procs });
  const length = flags.hotMib < flags.sizeMib / 4 ? LONG_RUN : SHORT_RUN;
  const runs = {};
  for (const route of routes) {
    // Shown only if the guest fails or hangs.
    console.error(`measuring ${name} memory by ${route}`);
    runs[route] = await runCli([...WSS, ...length, '--cgroup', cgroup.directory, '--route', route]);
  }
  await workload.stop();
  return runs;
}

async function unloadModule() {
  console.error('unloading the module');
  // The kernel frees a closed BPF program, and so its hold on the module, a little later.
  while (Number(readFileSync('/sys/module/memheat/refcnt', 'utf8')) > 0) await sleep(100);
  execFileSync('rmmod', ['memheat']);
}

await serveCall(async ({ routes, workloads, wrongUses }) => {
  const files = kernelTestFiles().filter((name) => !name.startsWith('sweep/'));
  const probeTests = await runProbeTests(files, routes);
  const measured = {};
  for (const [name, flags] of Object.entries(workloads))
    measured[name] = await measure(name, flags);
  await unloadModule();
  const doctor = await runCli(['doctor', '--json']);
  const refusals = [];
  for (const flags of wrongUses) refusals.push(await runCli([...WSS, ...SHORT_RUN, ...flags]));
  return { probeTests, measured, doctor, refusals };
});
