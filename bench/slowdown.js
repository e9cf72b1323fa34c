// How much does being watched cost a target that does nothing but touch memory?
import { setTimeout as sleep } from 'node:timers/promises';
import { startAgent } from '../test/support/cli.js';
import { startWorkload } from '../test/support/workload.js';
import { alternate, pin, setWatching } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { goal, meanWithNoise, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const PERIOD_MS = 1000;
const PERIODS = Number(process.env.BENCH_PERIODS ?? 100);

const workload = await startWorkload(WORKLOADS['scattered in 1 GiB']);
pin(workload.pid, 1);
pin(process.pid, 0);
const row = startTable('method', 'periods', 'slowdown', 'rise in p99 latency');

async function compare(method, periods, spendPeriod) {
  const { speed, p99 } = await alternate(periods, async (isWatched) => {
    await workload.send('stats');
    await spendPeriod(isWatched);
    const { touches, elapsedNs, p99Ns } = await workload.send('stats');
    return { speed: touches / elapsedNs, p99: p99Ns };
  });
  const slowdown = meanWithNoise(speed.map((ratio) => 1 - ratio));
  row(method, periods, slowdown.text, meanWithNoise(p99.map((ratio) => ratio - 1)).text);
  return slowdown;
}

const agent = await startAgent(['--pid', workload.pid]);
await sleep(15_000);
const slowdown = await compare('memheat agent', PERIODS, (isWatched) => {
  setWatching(agent, isWatched);
  return sleep(PERIOD_MS);
});
await agent.stop('SIGKILL');

for (const flush of [false, true]) {
  await compare(
    `clear_refs${flush ? ' with a flush' : ''} and smaps, once a period`,
    PERIODS / 5,
    (isWatched) =>
      isWatched ? referencedBytes([workload.pid], PERIOD_MS, { flush }) : sleep(PERIOD_MS),
  );
}
await workload.stop();
pin(process.pid, '0-1023');
goal(slowdown.mean <= 0.01, 'a slowdown of at most 1%');
