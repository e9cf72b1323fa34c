// How much does being watched cost a target that does nothing but touch memory?
import { setTimeout as sleep } from 'node:timers/promises';
import { startWorkload } from '../test/support/workload.js';
import { alternate, pin } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { PausableSampler } from './support/pausable.js';
import { goalDespiteNoise, meanWithNoise, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const PERIOD_MS = 100;
const PERIODS = Number(process.env.BENCH_PERIODS ?? 1000);
const row = startTable('workload', 'method', 'periods', 'slowdown', 'rise in p99 latency');

async function compare(workload, labels, periods, spendPeriod) {
  const { speed, p99 } = await alternate(periods, async (isWatched) => {
    await workload.send('stats');
    await spendPeriod(isWatched);
    const { touches, elapsedNs, p99Ns } = await workload.send('stats');
    return { speed: touches / elapsedNs, p99: p99Ns };
  });
  const slowdown = meanWithNoise(speed.map((ratio) => 1 - ratio));
  row(...labels, periods, slowdown.text, meanWithNoise(p99.map((ratio) => ratio - 1)).text);
  return slowdown;
}

const slowdowns = new Map();
pin(process.pid, 0);
for (const name of ['scattered in 1 GiB', 'huge pages']) {
  const workload = await startWorkload(WORKLOADS[name]);
  pin(workload.pid, 1);
  const sampler = new PausableSampler(workload.pid);
  sampler.setWatching(true);
  await sleep(10_000);
  slowdowns.set(
    name,
    await compare(workload, [name, 'memheat'], PERIODS, (isWatched) => {
      sampler.setWatching(isWatched);
      return sleep(PERIOD_MS);
    }),
  );
  sampler.close();

  for (const flush of [false, true]) {
    const method = `clear_refs${flush ? ' with a flush' : ''}, once in ${PERIOD_MS} ms`;
    await compare(workload, [name, method], Math.ceil(PERIODS / 20), (isWatched) =>
      isWatched ? referencedBytes([workload.pid], PERIOD_MS, { flush }) : sleep(PERIOD_MS),
    );
  }
  await workload.stop();
}
pin(process.pid, '0-1023');
for (const [name, slowdown] of slowdowns)
  goalDespiteNoise(slowdown, 0.01, `${name}: a slowdown of at most 1%`);
