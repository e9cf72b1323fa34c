// How close is `wss --duration 20s` to a known truth, beside the methods in use today?
import { startWorkload } from '../test/support/workload.js';
import { runWss } from './support/agent.js';
import { kubernetesBytes, makeCgroup, referencedBytes } from './support/baselines.js';
import { goal, mib, percent, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const row = startTable(
  'workload',
  'truth',
  'memheat',
  '95% interval',
  'pages sampled',
  'CPU ms: sampling, process',
  'peak MiB',
  'clear_refs',
  'with flush',
  'Kubernetes',
  'clear_refs CPU ms',
);
const runs = {};
for (const [name, options] of Object.entries(WORKLOADS)) {
  const cgroup = makeCgroup('accuracy');
  const workload = await startWorkload({ ...options, join: cgroup.procs });
  const run = await runWss('--pid', workload.pid, '--duration', '20s');
  const unflushed = await referencedBytes([workload.pid], 2000, { flush: false });
  const cpuBefore = process.cpuUsage();
  const flushed = await referencedBytes([workload.pid], 2000, { flush: true });
  const { user, system } = process.cpuUsage(cpuBefore);
  const kubernetes = kubernetesBytes(cgroup);
  await workload.stop();
  cgroup.remove();

  const { bytes, lowBytes, highBytes } = run.window;
  const truth = workload.truth.hotBytes;
  const halfWidth = (highBytes - lowBytes) / 2 / bytes;
  runs[name] = { ...run, error: Math.abs(bytes / truth - 1), halfWidth };
  row(
    name,
    mib(truth),
    mib(bytes),
    `±${percent(halfWidth)}`,
    run.sampledPages,
    `${run.samplingMs.toFixed(0)}, ${run.processMs.toFixed(0)}`,
    mib(run.peakBytes),
    mib(unflushed),
    mib(flushed),
    mib(kubernetes),
    ((user + system) / 1000).toFixed(0),
  );
}

goal(
  Object.values(runs).every(({ error }) => error <= 0.1),
  'within 10% of the truth',
);
goal(
  Object.values(runs).every(({ halfWidth }) => halfWidth <= 0.15),
  'half-widths of at most 15%',
);
const ratio = runs['scattered in 10 GiB'].samplingMs / runs['scattered in 1 GiB'].samplingMs;
goal(
  ratio <= 1.5,
  `10 GiB takes at most 1.5 times the sampling CPU of 1 GiB (${ratio.toFixed(2)})`,
);
