// The cost of writing one scrape of a full node: memheat's own writer against prom-client's gauges.
import { GCProfiler } from 'node:v8';
import { snapshotFamilies } from '../dist/export/collect.js';
import { prometheusText } from '../dist/export/prometheus.js';
import { containerLabels, measuredTarget, sourceOf } from '../test/export/snapshots.js';
import { promClientText } from '../test/support/prom-client.js';
import { goal, mean, mib, startTable } from './support/results.js';

const CONTAINERS = 100;
const ROUNDS = 5;
const SCRAPES_A_ROUND = 20;

const feed = sourceOf(
  Array.from({ length: CONTAINERS }, (_, n) => measuredTarget(containerLabels(n))),
);

/** Of one scrape, on average. */
async function costOf(write) {
  const profiler = new GCProfiler();
  profiler.start();
  const [cpu, heapBytes] = [process.cpuUsage(), process.memoryUsage().heapUsed];
  for (let scrape = 0; scrape < SCRAPES_A_ROUND; scrape++) {
    for await (const piece of write(snapshotFamilies(feed))) Buffer.from(piece);
  }
  const { user, system } = process.cpuUsage(cpu);
  let allocatedBytes = process.memoryUsage().heapUsed - heapBytes;
  for (const { beforeGC, afterGC } of profiler.stop().statistics) {
    allocatedBytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  }
  return {
    cpuMs: (user + system) / 1000 / SCRAPES_A_ROUND,
    bytes: allocatedBytes / SCRAPES_A_ROUND,
  };
}

const writers = { memheat: prometheusText, 'prom-client': promClientText };
const costs = { memheat: [], 'prom-client': [] };
// The first round only warms up.
for (let round = 0; round <= ROUNDS; round++) {
  for (const [name, write] of Object.entries(writers)) {
    const cost = await costOf(write);
    if (round > 0) costs[name].push(cost);
  }
}

const meanOf = (name, field) => mean(costs[name].map((cost) => cost[field]));
const printRow = startTable(`${CONTAINERS} containers`, 'CPU, ms', 'Heap allocated, MiB');
for (const name in writers)
  printRow(name, meanOf(name, 'cpuMs').toFixed(1), mib(meanOf(name, 'bytes')));
goal(
  meanOf('memheat', 'cpuMs') < meanOf('prom-client', 'cpuMs'),
  "memheat's own writer takes less CPU",
);
