// In a guest: keeps a cgroup swapping, and watches it through each route in turn.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli } from '../../test/support/cli.js';
import { startWorkload } from '../../test/support/workload.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { serveCall } from '../../test/vm/inside.js';

const MIB = 2 ** 20;
const PAGE_BYTES = 4096;
const LIMIT_MIB = 96;
const STEADY = { sizeMib: 96, hotMib: 48, pauseMs: 50, flushTlb: true };
const SWEEPER = { sizeMib: 64, hotMib: 0, slowMib: 64, slowPeriodMs: 3000, flushTlb: true };
const PHASE_SECONDS = 20;

const numberAfter = (label, path) =>
  Number(readFileSync(path, 'utf8').match(new RegExp(`^${label}\\s+(\\d+)`, 'm'))[1]);

async function watch(cgroup, route) {
  const { status, stdout, stderr } = await runCli([
    ...['wss', '--json', '--cgroup', cgroup.directory, '--route', route, '--cpu-budget', '50%'],
    ...['--windows', '10s', '--duration', `${PHASE_SECONDS}s`],
  ]);
  if (status !== 0) throw new Error(stderr);
  const [{ residentBytes, unobservedBytes, windows }] = JSON.parse(stdout).targets;
  return { residentBytes, unobservedBytes, accessedBytes: windows[0]?.bytes };
}

/** The sweeper answers between sweeps only, so a phase holds a whole number of them. */
async function phase(cgroup, steady, sweeper, route) {
  const refaults = () => numberAfter('workingset_refault_anon', `${cgroup.directory}/memory.stat`);
  await sweeper.send('stats');
  const before = refaults();
  const estimate = route ? await watch(cgroup, route) : await sleep(PHASE_SECONDS * 1000);
  const sweeps = ((await sweeper.send('stats')).touches * PAGE_BYTES) / (SWEEPER.slowMib * MIB);
  const refaultsPerSweep = (refaults() - before) / sweeps;

  // Whatever else is resident is touched within every window.
  const steadyBytes = numberAfter('RssAnon:', `/proc/${steady.pid}/status`) * 1024;
  const coldBytes = Math.max(0, steadyBytes - steady.truth.hotBytes);
  return { route, refaultsPerSweep, estimate, coldBytes };
}

await serveCall(async ({ routes, rounds }) => {
  const cgroup = makeCgroup('limited', { 'memory.max': LIMIT_MIB * MIB });
  const steady = await startWorkload({ ...STEADY, join: cgroup.procs });
  const sweeper = await startWorkload({ ...SWEEPER, join: cgroup.procs });
  await sleep(3 * SWEEPER.slowPeriodMs);

  const phases = [];
  for (let round = 0; round < rounds; round++) {
    for (const route of [undefined, ...routes]) {
      phases.push(await phase(cgroup, steady, sweeper, route));
    }
  }
  await Promise.all([steady.stop(), sweeper.stop()]);
  return phases;
});
