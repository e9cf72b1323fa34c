// How often does the interval hold the truth, on generated workloads that keep a ledger?
import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { generateWorkload } from '../test/support/ledger/generator.js';
import { INGREDIENTS } from '../test/support/ledger/ingredients.js';
import { every } from '../test/support/ledger/script.js';
import { runTrial } from '../test/support/ledger/trial.js';
import {
  describeReading,
  describeSteps,
  isMiss,
  reachOf,
  summarise,
} from '../test/support/ledger/verdict.js';
import { cgroupObstacle } from '../test/support/own-cgroup.js';
import { CHECKOUTS, options, refuse } from './support/options.js';
import { chosenEntries, goal, percent, startTable } from './support/results.js';

const DURATION_MS = 30_000;
/** The gap is no multiple of a second, so readings fall at all phases of the sampler's work. */
const READ_AT_MS = every(2370, 6100, DURATION_MS);
/** Smaller steps are left out of a miss's story. */
const NOTABLE = { leastPages: 32 };

/** "3,7-9" gives 3, 7, 8 and 9. */
function numbersIn(option) {
  const text = options[option];
  const numbers = text.split(',').flatMap((part) => {
    const [, first, last = first] = /^([1-9]\d*)(?:-(\d+))?$/.exec(part) ?? [];
    if (!(Number(first) <= Number(last)))
      refuse(`--${option} takes whole numbers from 1, not "${text}"`);
    return every(1, Number(first), Number(last) + 1);
  });
  return [...new Set(numbers)].sort((a, b) => a - b);
}

const named =
  options.ingredients &&
  chosenEntries(INGREDIENTS, options.ingredients.split(',')).map(([name]) => name);
const windowsMs = numbersIn('windows').map((seconds) => seconds * 1000);
const [atOnce] = numbersIn('at-once');
const obstacle = cgroupObstacle();
if (obstacle) console.log(`Every workload is watched as a tree of processes, as ${obstacle}.\n`);
const workloads = numbersIn('seeds')
  .map((seed) => generateWorkload(seed, DURATION_MS, named))
  .map((workload) => (obstacle ? { ...workload, target: 'tree' } : workload));

async function measure({ directory }, batch) {
  const { Sampler } = await import(pathToFileURL(`${directory}/dist/index.js`));
  const log = {
    info: console.log,
    warn: (topic, message) => console.log(`warning (${topic}): ${message}`),
    ...(options.verbose && { debug: console.log }),
  };
  return runTrial(Sampler, batch, { windowsMs, readAtMs: READ_AT_MS, log });
}

function printWorkload({ seed, target, ingredients }, readings, steps) {
  console.log(`seed ${seed}, as a ${target}: ${ingredients.join(', ')}`);
  for (const reading of readings) console.log(`  ${describeReading(reading)}`);
  for (const line of steps) console.log(`    ${line}`);
}

/** Each miss, and the steps that led up to the workload's worst. A single seed is shown whole. */
function printDetails(readings) {
  for (const workload of workloads) {
    const own = readings.filter((reading) => reading.workload === workload);
    const misses = own.filter(isMiss);
    if (workloads.length === 1) {
      printWorkload(workload, own, describeSteps(own[0], -Infinity, Infinity));
    } else if (misses.length > 0) {
      const worst = misses.reduce((a, b) => (reachOf(b) < reachOf(a) ? b : a));
      const steps = describeSteps(worst, worst.atMs - worst.windowMs - 2000, worst.atMs, NOTABLE);
      printWorkload(workload, misses, steps);
    }
  }
}

function printSummaries(heading, groups) {
  console.log();
  const row = startTable(
    heading,
    'readings',
    'absent',
    'coverage',
    'least (high + unobserved) / truth',
    'median error',
    'median width',
    'with the unobserved',
    'median unobserved share',
  );
  for (const [name, readings] of groups.filter(([, some]) => some.length > 0)) {
    const summary = summarise(readings);
    row(
      name,
      summary.readings,
      percent(summary.absentShare),
      percent(summary.coverage),
      summary.leastReach.toFixed(2),
      percent(summary.medianError),
      percent(summary.medianWidth),
      percent(summary.medianWidthWithUnobserved),
      percent(summary.medianUnobservedShare),
    );
  }
}

execFileSync(`${CHECKOUTS[0].directory}/scripts/build-test-targets.sh`, { stdio: 'inherit' });
const results = CHECKOUTS.map(({ name }) => [name, []]);
for (const first of every(atOnce, 0, workloads.length)) {
  for (const [i, checkout] of CHECKOUTS.entries())
    results[i][1].push(...(await measure(checkout, workloads.slice(first, first + atOnce))));
}

const [[, ours]] = results;
if (ours.length === 0) refuse(`no window fits a run of ${DURATION_MS / 1000} s: give shorter ones`);
const where = (name, test) => [name, ours.filter(test)];
printDetails(ours);
printSummaries('readings of', [
  ...windowsMs.map((ms) => where(`${ms / 1000} s`, ({ windowMs }) => windowMs === ms)),
  ...['tree', 'cgroup'].map((kind) => where(`a ${kind}`, (one) => one.workload.target === kind)),
  ...Object.keys(INGREDIENTS).map((name) =>
    where(name, ({ workload }) => workload.ingredients.includes(name)),
  ),
]);
printSummaries('checkout', results);

const { coverage, leastReach, medianTruthWidth } = summarise(ours);
console.log(
  `\n${workloads.length} workloads. The truth's own median width is ${percent(medianTruthWidth)}.`,
);
goal(coverage >= 0.92, 'low ≤ truth ≤ high + unobserved in 92% of the readings');
goal(leastReach >= 0.8, 'high + unobserved is never under 80% of the truth');
