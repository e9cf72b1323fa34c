// How close is `wss --duration 20s` to a known truth, beside the methods in use today?
import { makeCgroup } from '../test/support/own-cgroup.js';
import { startWorkload } from '../test/support/workload.js';
import { runWss } from './support/agent.js';
import { kubernetesBytes, referencedBytes } from './support/baselines.js';
import { CHECKOUTS, scaled, selected } from './support/options.js';
import { goal, goalOfGrowth, mib, percent, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const LARGEST_EXACT_MIB = 4096;
const NEVER = { flags: ['--sweep', 'never'] };
const CASES = {
  ...WORKLOADS,
  'scattered in 64 MiB': { sizeMib: 64, hotMib: 32, pattern: 'scattered' },
  'scattered in 4 GiB': { sizeMib: 4096, hotMib: 512, pattern: 'scattered' },
  'one block in 1 GiB, no sweeps': { ...WORKLOADS['one block in 1 GiB'], ...NEVER },
  'scattered in 1 GiB, no sweeps': { ...WORKLOADS['scattered in 1 GiB'], ...NEVER },
};
const isExact = (name) => CASES[name].sizeMib <= LARGEST_EXACT_MIB && !CASES[name].flags;

/** On a new process each time, as one that was watched before has fewer bits left to clear. */
async function measure({ flags = [], ...workloadOptions }, checkout) {
  const cgroup = makeCgroup();
  const workload = await startWorkload({ ...workloadOptions, join: cgroup.procs });
  const run = await runWss(
    ['--pid', workload.pid, '--duration', `${scaled(20)}s`, ...flags],
    checkout,
  );
  const unflushed = await referencedBytes([workload.pid], 2000, { flush: false });
  const cpuBefore = process.cpuUsage();
  const flushed = await referencedBytes([workload.pid], 2000, { flush: true });
  const { user, system } = process.cpuUsage(cpuBefore);
  const kubernetes = kubernetesBytes(cgroup);
  await workload.stop();
  cgroup.remove();
  const truth = workload.truth.hotBytes;
  const error = Math.abs(run.window.bytes / truth - 1);
  return {
    ...run,
    truth,
    error,
    unflushed,
    flushed,
    kubernetes,
    clearRefsMs: (user + system) / 1000,
  };
}

const row = startTable(
  'workload',
  'checkout',
  'truth',
  'memheat',
  'error',
  '95% interval',
  'unobserved',
  'pages sampled',
  'CPU ms: sampling, process',
  'peak MiB',
  'clear_refs',
  'with flush',
  'Kubernetes',
  'clear_refs CPU ms',
);
const runs = {};
for (const [name, workloadOptions] of selected(CASES)) {
  for (const checkout of CHECKOUTS) {
    const run = await measure(workloadOptions, checkout);
    (runs[name] ??= []).push(run);
    row(
      name,
      checkout.name,
      mib(run.truth),
      mib(run.window.bytes),
      percent(run.error),
      `±${percent(run.halfWidth)}`,
      percent(run.unobservedShare),
      run.sampledPages,
      `${run.samplingMs.toFixed(0)}, ${run.processMs.toFixed(0)}`,
      mib(run.peakBytes),
      mib(run.unflushed),
      mib(run.flushed),
      mib(run.kubernetes),
      run.clearRefsMs.toFixed(0),
    );
  }
}

for (const [name, [{ error, halfWidth }, other]] of Object.entries(runs)) {
  const [mostError, mostHalfWidth] = isExact(name) ? [0.01, 0.02] : [0.1, 0.15];
  goal(
    error <= mostError && halfWidth <= mostHalfWidth,
    `${name}: within ${percent(mostError, 0)}, with a half-width of at most ${percent(mostHalfWidth, 0)}`,
  );
  // The other's own error is one draw from its interval, and can be nothing by luck.
  if (other && !isExact(name)) {
    goal(
      halfWidth <= other.halfWidth && error <= Math.max(other.error, other.halfWidth),
      `${name}: no worse than the other checkout`,
    );
  }
}
const [large, small] = [10, 1].map((gib) => runs[`scattered in ${gib} GiB`]?.[0]);
if (large && small) {
  const ratio = large.samplingMs / small.samplingMs;
  goal(
    ratio <= 1.5,
    `10 GiB takes at most 1.5 times the sampling CPU of 1 GiB (${ratio.toFixed(2)})`,
  );
}
if (CHECKOUTS.length > 1) {
  goalOfGrowth(Object.entries(runs), 'halfWidth', 'the half-width');
  goalOfGrowth(Object.entries(runs), 'unobservedShare', 'the unobserved share');
}
