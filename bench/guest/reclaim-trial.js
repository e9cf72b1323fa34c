// In a guest: keeps a cgroup swapping, and watches its processes through each route in turn.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { PAGE_BYTES } from '../../dist/model/memory.js';
import { runCli } from '../../test/support/cli.js';
import { MIB } from '../../test/support/sizes.js';
import { startWorkload } from '../../test/support/workload.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { serveCall } from '../../test/vm/inside.js';

const LIMIT_MIB = 40;
const STEADY = { sizeMib: 40, hotMib: 24, flushTlb: true };
const SWEEPER = { sizeMib: 24, hotMib: 0, slowMib: 24, slowPeriodMs: 3000, flushTlb: true };
const PHASE_SECONDS = 14;

function refaultsIn({ directory }) {
  const stat = readFileSync(`${directory}/memory.stat`, 'utf8');
  return Number(stat.match(/^workingset_refault_anon (\d+)/m)[1]);
}

const majorFaultsOf = ({ pid }) => Number(readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ')[11]);

/** Watches both, and returns the estimate for the steady one, whose truth is known. */
async function watch(steady, sweeper, route) {
  const { status, stdout, stderr } = await runCli([
    ...['wss', '--json', '--pid', steady.pid, '--pid', sweeper.pid, '--route', route],
    ...['--cpu-budget', '50%', '--windows', '6s', '--duration', `${PHASE_SECONDS}s`],
  ]);
  if (status !== 0) throw new Error(stderr);
  const { targets } = JSON.parse(stdout);
  const { unobservedBytes, windows } = targets.find(({ labels }) => +labels.pid === steady.pid);
  return { unobservedBytes, accessedBytes: windows[0]?.bytes, coldBytes: windows[0]?.coldBytes };
}

/** The sweeper answers between sweeps only, so a phase holds a whole number of them. */
async function phase(cgroup, steady, sweeper, route) {
  await sweeper.send('stats');
  const [refaults, faults] = [refaultsIn(cgroup), majorFaultsOf(steady)];
  const estimate = route ? await watch(steady, sweeper, route) : await sleep(PHASE_SECONDS * 1000);
  const sweeps = ((await sweeper.send('stats')).touches * PAGE_BYTES) / (SWEEPER.slowMib * MIB);
  return {
    route,
    refaults: (refaultsIn(cgroup) - refaults) / sweeps,
    steadyFaults: (majorFaultsOf(steady) - faults) / sweeps,
    hotBytes: steady.truth.hotBytes,
    ...estimate,
  };
}

/** Thrashing keeps itself going, so one bad phase would otherwise spoil all that follow. */
async function restoreHotSet(steady, sweeper) {
  sweeper.child.kill('SIGSTOP');
  for (let pass = 0; pass < 3; pass++) await steady.send('stats');
  sweeper.child.kill('SIGCONT');
  await sleep(SWEEPER.slowPeriodMs);
}

await serveCall(async ({ routes, rounds, pauseMs, restores }) => {
  // Under memory.max, the slow emulated swap disk would get a workload killed.
  const cgroup = makeCgroup('limited', { 'memory.high': LIMIT_MIB * MIB });
  const steady = await startWorkload({ ...STEADY, pauseMs, join: cgroup.procs });
  const sweeper = await startWorkload({ ...SWEEPER, join: cgroup.procs });
  // Reclaim takes a few sweeps to find the steady one's cold part.
  await sleep(6 * SWEEPER.slowPeriodMs);

  const phases = [];
  for (let round = 0; round < rounds; round++) {
    for (const route of [undefined, ...routes]) {
      if (restores) await restoreHotSet(steady, sweeper);
      phases.push(await phase(cgroup, steady, sweeper, route));
    }
  }
  await Promise.all([steady.stop(), sweeper.stop()]);
  return phases;
});
