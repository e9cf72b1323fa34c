// Do memory and descriptors stay flat for 30 minutes, while a container is replaced every second?
import { setTimeout as sleep } from 'node:timers/promises';
import { CgroupFixture, cgroupPathOf } from '../test/support/pods.js';
import { median } from '../test/support/scores.js';
import { parseScrape, seriesOf } from '../test/support/scrape.js';
import { startWorkload } from '../test/support/workload.js';
import { usageOf } from './support/agent.js';
import { startNodeAgent } from './support/node-agent.js';
import { goal, mib, startTable } from './support/results.js';

const STRETCHES = 6;
const STRETCH_MS = 300_000;
const LASTING = 10;
const CHURNING = 30;

const tree = new CgroupFixture();
let started = 0;
async function startContainer() {
  const path = cgroupPathOf(`pod-${started++}`);
  const fork = started % 3 === 0 ? 2 : undefined;
  const workload = await startWorkload({
    sizeMib: 16,
    hotMib: 2,
    pattern: 'scattered',
    pauseMs: 1000,
    fork,
  });
  tree.add(path, workload.truth.pids);
  return () => (tree.remove(`${path}/..`), workload.stop());
}

const containers = [];
while (containers.length < LASTING + CHURNING) containers.push(await startContainer());
const agent = await startNodeAgent(tree);
const row = startTable(
  'minutes',
  'containers so far',
  'median MiB',
  'median descriptors',
  'errors',
);
const stretches = [];
for (let stretch = 1; stretch <= STRETCHES; stretch++) {
  const usages = [];
  let series;
  for (const endMs = performance.now() + STRETCH_MS; performance.now() < endMs; await sleep(1000)) {
    await containers.splice(LASTING, 1)[0]();
    containers.push(await startContainer());
    if (started % 15 === 0) series = parseScrape(await agent.scrape());
    usages.push(usageOf(agent.child.pid));
  }
  const [bytes, descriptors] = ['residentBytes', 'descriptors'].map((name) =>
    median(usages.map((usage) => usage[name])),
  );
  const errors = seriesOf(series, 'memheat_errors_total').reduce(
    (sum, { value }) => sum + value,
    0,
  );
  stretches.push({ bytes, descriptors });
  row((stretch * STRETCH_MS) / 60_000, started, (bytes / 2 ** 20).toFixed(1), descriptors, errors);
}
await agent.stop();
await Promise.all(containers.map((stop) => stop()));
tree.remove();

// The first stretch fills the heap and the compiler's caches.
const [second, last] = [stretches[1], stretches.at(-1)];
goal(
  last.bytes <= second.bytes * 1.05,
  `memory is within 5% of the second stretch's ${mib(second.bytes)} MiB`,
);
goal(last.descriptors <= second.descriptors * 1.1, 'descriptors are within 10%');
