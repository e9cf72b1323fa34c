// What does Redis lose by being watched? It has one CPU; its client and the sampler share the other.
import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, pin } from './support/agent.js';
import { PausableSampler } from './support/pausable.js';
import { REDIS_GETS, Stage, startRedis } from './support/programs.js';
import { goalDespiteNoise, meanWithNoise, startTable } from './support/results.js';

const PERIODS = Number(process.env.BENCH_PERIODS ?? 1000);
const REQUESTS = 100_000;

const stage = new Stage();
const pid = await startRedis(stage);
pin(pid, 1);
pin(process.pid, 0);
const sampler = new PausableSampler(pid);
sampler.setWatching(true);
await sleep(15_000);

const { speed, p99 } = await alternate(PERIODS, async (isWatched) => {
  sampler.setWatching(isWatched);
  const csv = await stage.run('redis-benchmark', [...REDIS_GETS, '-n', REQUESTS, '--csv']);
  const [heads, values] = csv
    .trim()
    .split('\n')
    .map((line) => JSON.parse(`[${line}]`));
  const column = (name) => Number(values[heads.indexOf(name)]);
  return { speed: column('rps'), p99: column('p99_latency_ms') };
});
sampler.close();
await stage.close();
pin(process.pid, '0-1023');

const [loss, rise] = [speed.map((ratio) => 1 - ratio), p99.map((ratio) => ratio - 1)].map(
  meanWithNoise,
);
startTable('periods', 'throughput lost', 'rise in p99 latency')(PERIODS, loss.text, rise.text);
goalDespiteNoise(loss, 0.01, 'at most 1% of throughput');
goalDespiteNoise(rise, 0.05, 'at most 5% on p99');
