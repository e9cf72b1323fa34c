// On a busy node, does the agent hold up a shared pool, or does the pool hold up the agent?
import { startWorkload } from '../test/support/workload.js';
import { highestShareOver, startOnBusyNode } from './support/busy-node.js';
import { makeNodeTree } from './support/cgroups.js';
import { CHECKOUTS, scaled, selected } from './support/options.js';
import { buildPool, startPool } from './support/pool.js';
import { secondsOrNever, secondsUntilAll } from './support/readings.js';
import { goal, mib, percent, startTable } from './support/results.js';

const MINUTE_MS = scaled(60_000);
const [LOW_MIB, HIGH_MIB] = [16, 192].map(scaled);
const SMALL = { sizeMib: 64, hotMib: 16, pattern: 'scattered', pauseMs: 200 };
/** The budget, and a twentieth more, as the agent's count of it can be 3 s old. */
const MOST_SAMPLING = 0.0105;

const pool = (poolMib, processes, hotMib, more) => ({
  poolMib: scaled(poolMib),
  processes,
  hotMib: scaled(hotMib),
  ...more,
});

const SHAPES = {
  '1 GiB in 2 processes': { pools: [pool(1024, 2, 64)], minutes: 1.5 },
  '64 GiB read but never written': {
    pools: [pool(256, 2, 16, { unwrittenGib: scaled(64) })],
    minutes: 1.5,
  },
  '4 GiB in 200 processes': { pools: [pool(4096, 200, 512)], minutes: 4, hasSmallTarget: true },
  'eight pools of 20 processes': {
    pools: Array(8).fill(pool(256, 20, 16)),
    minutes: 2,
    stepsMib: [HIGH_MIB, LOW_MIB],
  },
};

async function startSmallTarget(tree) {
  const { podUid, procs } = tree.addContainer();
  const { truth } = await startWorkload({ ...SMALL, join: procs });
  return { podUid, hotBytes: truth.hotBytes, processes: 1 };
}

async function measure({ pools: shapes, minutes, hasSmallTarget, stepsMib = [] }, checkout) {
  const tree = makeNodeTree();
  const pools = [];
  for (const shape of shapes) pools.push(await startPool(tree, shape));
  const small = hasSmallTarget ? [await startSmallTarget(tree)] : [];
  const node = await startOnBusyNode(tree, checkout, [...pools, ...small]);
  // Less a second, so that the last scrape has been answered in time.
  const settled = await node.scrapeFor(minutes * MINUTE_MS - 1000);
  const steps = [];
  for (const hotMib of stepsMib) {
    await Promise.all(pools.map((one) => one.setHotMib(hotMib)));
    steps.push({ hotMib, readings: (await node.scrapeFor(MINUTE_MS)).readings });
  }
  await node.stop();
  const blocksMs = await Promise.all(pools.map((one) => one.longestBlockMs()));
  tree.remove();

  const { scrapes } = node;
  const secondsToFigures = (containers) =>
    secondsUntilAll(scrapes, ({ container, figure }) => figure || !containers.includes(container));
  return {
    blockedMs: Math.max(...blocksMs),
    wereVisited: secondsUntilAll(scrapes, ({ residentBytes }) => residentBytes > 0) < Infinity,
    poolSeconds: secondsToFigures(pools),
    smallSeconds: hasSmallTarget ? secondsToFigures(small) : undefined,
    failedProbes: scrapes.filter(({ isHealthy }) => !isHealthy).length,
    probes: scrapes.length,
    samplingShare: highestShareOver(MINUTE_MS, scrapes, 'samplingMs'),
    cpuShare: highestShareOver(MINUTE_MS, scrapes, 'cpuMs'),
    firstPool: settled.readings[0],
    steps,
  };
}

const holding = (readings) => readings.filter(({ figure }) => figure?.holds).length;
const describeFigure = ({ figure }) =>
  figure ? `${mib(figure.bytes)} (${mib(figure.lowBytes)} to ${mib(figure.highBytes)})` : 'none';

function printSteps(results) {
  const row = startTable('checkout', 'a minute after a step to', 'intervals that hold', 'figures');
  for (const [i, { steps }] of results.entries()) {
    for (const { hotMib, readings } of steps) {
      const figures = readings.map(describeFigure).join(', ');
      row(CHECKOUTS[i].name, hotMib, `${holding(readings)} of ${readings.length}`, figures);
    }
  }
}

function judge(name, result) {
  const { blockedMs, failedProbes, samplingShare, smallSeconds, poolSeconds, steps } = result;
  // An agent that never gets to a pool blocks nothing.
  goal(result.wereVisited, `${name}: the agent gets to every container`);
  goal(blockedMs <= 100, `${name}: no call is blocked for over 100 ms`);
  goal(failedProbes === 0, `${name}: /healthz stays up`);
  goal(samplingShare <= MOST_SAMPLING, `${name}: the budget holds over any minute`);
  if (smallSeconds !== undefined)
    goal(smallSeconds <= 30, `${name}: a small target has a figure within 30 s`);
  if (steps.length > 0) goal(poolSeconds <= 120, `${name}: each has a figure within 2 minutes`);
  for (const { hotMib, readings } of steps) {
    goal(
      holding(readings) === readings.length,
      `${name}: each interval holds 60 s after a step to ${hotMib} MiB`,
    );
  }
}

const shapes = selected(SHAPES);
buildPool();
const row = startTable(
  'shape',
  'checkout',
  'longest block, ms',
  'hot',
  "a pool's figure",
  "all pools' figures by, s",
  "the small target's by, s",
  '/healthz failed',
  'worst minute: sampling, agent',
);
const resultsByShape = [];
for (const [name, shape] of shapes) {
  const results = [];
  for (const checkout of CHECKOUTS) {
    const result = await measure(shape, checkout);
    results.push(result);
    row(
      name,
      checkout.name,
      result.blockedMs.toFixed(0),
      shape.pools[0].hotMib,
      describeFigure(result.firstPool),
      secondsOrNever(result.poolSeconds),
      result.smallSeconds === undefined ? '' : secondsOrNever(result.smallSeconds),
      `${result.failedProbes} of ${result.probes}`,
      `${percent(result.samplingShare, 2)}, ${percent(result.cpuShare, 2)}`,
    );
  }
  resultsByShape.push([name, results]);
}
for (const [, results] of resultsByShape.filter(([, [ours]]) => ours.steps.length > 0)) {
  console.log();
  printSteps(results);
}
console.log();
for (const [name, [ours]] of resultsByShape) judge(name, ours);
