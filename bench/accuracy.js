// How close is `wss --duration 20s` to a known truth, beside the methods in use today?
import { makeCgroup } from '../test/support/own-cgroup.js';
import { startWorkload } from '../test/support/workload.js';
import { runWss } from './support/agent.js';
import { kubernetesBytes, referencedBytes } from './support/baselines.js';
import { CHECKOUTS, selected } from './support/options.js';
import { goal, goalOfGrowth, mib, percent, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

/** On a new process each time, as one that was watched before has fewer bits left to clear. */
async function measure(workloadOptions, checkout) {
  const cgroup = makeCgroup();
  const workload = await startWorkload({ ...workloadOptions, join: cgroup.procs });
  const run = await runWss(['--pid', workload.pid, '--duration', '20s'], checkout);
  const unflushed = await referencedBytes([workload.pid], 2000, { flush: false });
  const cpuBefore = process.cpuUsage();
  const flushed = await referencedBytes([workload.pid], 2000, { flush: true });
  const { user, system } = process.cpuUsage(cpuBefore);
  const kubernetes = kubernetesBytes(cgroup);
  await workload.stop();
  cgroup.remove();
  const truth = workload.truth.hotBytes;
  return { ...run, truth, unflushed, flushed, kubernetes, clearRefsMs: (user + system) / 1000 };
}

const row = startTable(
  'workload',
  'checkout',
  'truth',
  'memheat',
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
for (const [name, workloadOptions] of selected(WORKLOADS)) {
  for (const checkout of CHECKOUTS) {
    const run = await measure(workloadOptions, checkout);
    (runs[name] ??= []).push(run);
    row(
      name,
      checkout.name,
      mib(run.truth),
      mib(run.window.bytes),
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

const ours = Object.values(runs).map(([run]) => run);
goal(
  ours.every(({ window, truth }) => Math.abs(window.bytes / truth - 1) <= 0.1),
  'within 10% of the truth',
);
goal(
  ours.every(({ halfWidth }) => halfWidth <= 0.15),
  'half-widths of at most 15%',
);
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
