// In a guest: lets each monitor in turn watch a fresh copy of one workload.
import { setTimeout as sleep } from 'node:timers/promises';
import { startWorkload } from '../../test/support/workload.js';
import { serveCall } from '../../test/vm/inside.js';
import { mean } from '../support/results.js';
import { startKernelDamon } from './kernel-damon.js';
import { startMemheat } from './memheat-monitor.js';
import { scoreRanges } from './score.js';

const BEFORE_MOVE_SECONDS = 12;
const SETTLING_SECONDS = 20;
const SCORED_SECONDS = 6;
const QUIET_SECONDS = 3;
const READING_PAUSE_MS = 400;
const CONVERGED = 0.9;

const now = () => performance.now() / 1000;

async function takeReadings(monitor, truth) {
  const readings = [];
  for (const start = now(); now() - start < SETTLING_SECONDS + SCORED_SECONDS;) {
    const ranges = await monitor.nextAccessedRanges();
    readings.push({ seconds: now() - start, ...scoreRanges(ranges, truth) });
    await sleep(READING_PAUSE_MS);
  }
  return readings;
}

/** Taken while nobody reads the results, since listing regions in sysfs is work for DAMON. */
async function measureCpu(monitor) {
  const [start, used] = [now(), await monitor.cpuSeconds()];
  await sleep(QUIET_SECONDS * 1000);
  return ((await monitor.cpuSeconds()) - used) / (now() - start);
}

async function trial({ moves, ...flags }, settings) {
  const workload = await startWorkload({ ...flags, flushTlb: true });
  const start = settings.route ? startMemheat : startKernelDamon;
  const monitor = await start(workload.truth.pids, settings);
  if (moves) {
    await sleep(BEFORE_MOVE_SECONDS * 1000);
    await workload.send('move');
  }
  const readings = await takeReadings(monitor, workload.truth);
  const cpu = await measureCpu(monitor);
  const workingSetBytes = monitor.workingSetBytes();
  await monitor.stop();
  await workload.stop();

  const scored = readings.filter(({ seconds }) => seconds >= SETTLING_SECONDS);
  const converged = readings.find((r) => r.precision >= CONVERGED && r.recall >= CONVERGED);
  return {
    error: mean(scored.map(({ error }) => error)),
    precision: mean(scored.map(({ precision }) => precision)),
    recall: mean(scored.map(({ recall }) => recall)),
    convergedSeconds: converged?.seconds,
    workingSetError:
      workingSetBytes === undefined ? undefined : workingSetBytes / workload.truth.hotBytes - 1,
    cpu,
  };
}

await serveCall(async ({ workload, monitors }) => {
  const results = [];
  for (const monitor of monitors) results.push({ ...monitor, ...(await trial(workload, monitor)) });
  return results;
});
