// In a guest: tries the probe and the real command on this kernel. kernels.js judges.
import { existsSync, writeFileSync } from 'node:fs';
import { addon } from '../../dist/probe/native/addon.js';
import { openWalker } from '../../dist/probe/native/open-walker.js';
import { diagnose } from '../../dist/probe/diagnose.js';
import { runCli } from '../support/cli.js';
import { startCounted } from '../support/counted.js';
import { PATHS } from '../support/kernel.js';
import { startWorkload } from '../support/workload.js';
import { makeCgroup } from './cgroup.js';
import { serveCall } from './inside.js';
import { runProbeTests } from './probe-tests.js';
import { compareMarks, walkMapping } from './walk-trial.js';

const WSS = ['wss', '--json', '--windows', '3s', '--cpu-budget', '100%'];
const MULTI_GEN_LRU = '/sys/kernel/mm/lru_gen/enabled';

async function measure(name, flags) {
  const cgroup = makeCgroup(name);
  const workload = await startWorkload({
    ...flags,
    flushTlb: true,
    pauseMs: 200,
    join: cgroup.procs,
  });
  // Sweeps begin with a self-test, which under emulation can take most of a short run.
  const duration = flags.shared ? '40s' : '18s';
  const result = await runCli([...WSS, '--duration', duration, '--cgroup', cgroup.directory]);
  await workload.stop();
  return result;
}

async function watchMachineStart(walker) {
  const target = await startCounted();
  const handle = new (addon().Process)(target.pid);
  const before = walker.inspect(handle).hasSecondaryMmu;
  await target.order('machine');
  const after = walker.inspect(handle).hasSecondaryMmu;
  await target.stop();
  return { before, after };
}

await serveCall(async ({ mappings, workloads, isFull, kvm }) => {
  const trial = { diagnosis: diagnose('auto', PATHS), measured: {}, walks: [] };
  const walker = openWalker(PATHS.sysfs);
  for (const [name, flags] of Object.entries(workloads))
    trial.measured[name] = await measure(name, flags);
  if (isFull)
    trial.probeTests = await runProbeTests(
      ['contract.test.js', 'native/counters.test.js'],
      ['madvise'],
    );
  if (kvm) trial.secondaryMmu = await watchMachineStart(walker);

  // What follows changes the kernel's settings.
  for (const mapping of mappings) trial.walks.push(await walkMapping(walker, mapping));
  if (isFull) {
    // The multi-generational LRU calls no page active.
    if (existsSync(MULTI_GEN_LRU)) writeFileSync(MULTI_GEN_LRU, '0');
    trial.marks = compareMarks(walker);
  }
  return trial;
});
