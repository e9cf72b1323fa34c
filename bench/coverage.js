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
import { CHECKOUTS, options, refuse, selected } from './support/options.js';
import { chosenEntries, goal, percent, startTable } from './support/results.js';

/** A workload's share of a core. A node of 100 divides the default budget, and is slow to start. */
const BUDGETS = {
  ample: { share: 0.01, firstReadMs: 6100, durationMs: 30_000 },
  'full node': { share: 0.01 / 100, firstReadMs: 30_000, durationMs: 90_000 },
};
/** No multiple of a second, so readings fall at all phases of the sampler's work. */
const READING_GAP_MS = 2370;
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
const seeds = numbersIn('seeds').slice(0, options.smoke ? 4 : Infinity);

function workloadsFor({ durationMs }) {
  return seeds
    .map((seed) => generateWorkload(seed, durationMs, named))
    .map((workload) => (obstacle ? { ...workload, target: 'tree' } : workload));
}

async function measure({ directory }, batch, { share, firstReadMs, durationMs }) {
  const { Sampler } = await import(pathToFileURL(`${directory}/dist/index.js`));
  const log = {
    info: console.log,
    warn: (topic, message) => console.log(`warning (${topic}): ${message}`),
    ...(options.verbose && { debug: console.log }),
  };
  return runTrial(Sampler, batch, {
    windowsMs,
    cpuBudget: Math.min(share * batch.length, 1),
    pageCache: options['page-cache'],
    readAtMs: every(READING_GAP_MS, firstReadMs, durationMs),
    asScraped: true,
    log,
  });
}

function printWorkload({ seed, target, ingredients }, readings, steps) {
  console.log(`seed ${seed}, as a ${target}: ${ingredients.join(', ')}`);
  for (const reading of readings) console.log(`  ${describeReading(reading)}`);
  for (const line of steps) console.log(`    ${line}`);
}

/** Each miss, and the steps that led up to the workload's worst. A single seed is shown whole. */
function printDetails(workloads, readings) {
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
    'median age, s',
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
      (summary.medianAgeMs / 1000).toFixed(1),
    );
  }
}

async function judge(budgetName, budget) {
  const workloads = workloadsFor(budget);
  const results = CHECKOUTS.map(({ name }) => [name, []]);
  for (const first of every(atOnce, 0, workloads.length)) {
    const batch = workloads.slice(first, first + atOnce);
    for (const [i, checkout] of CHECKOUTS.entries())
      results[i][1].push(...(await measure(checkout, batch, budget)));
  }

  const [[, ours]] = results;
  if (ours.length === 0)
    refuse(`no window fits a run of ${budget.durationMs / 1000} s: give shorter ones`);
  const where = (name, test) => [name, ours.filter(test)];
  printDetails(workloads, ours);
  printSummaries('readings of', [
    ...windowsMs.map((ms) => where(`${ms / 1000} s`, ({ windowMs }) => windowMs === ms)),
    ...['tree', 'cgroup'].map((kind) => where(`a ${kind}`, (one) => one.workload.target === kind)),
    ...Object.keys(INGREDIENTS).map((name) =>
      where(name, ({ workload }) => workload.ingredients.includes(name)),
    ),
  ]);
  printSummaries('checkout', results);

  const { absentShare, coverage, leastReach, medianWidth, medianError, medianTruthWidth } =
    summarise(ours);
  console.log(
    `\n${workloads.length} workloads. The truth's own median width is ${percent(medianTruthWidth)}.`,
  );
  const goals = [
    // The other goals leave these out, so withholding the hard figures must not meet them.
    [absentShare <= 0.05, 'at most 5% of the readings are absent'],
    [coverage >= 0.95, 'low ≤ truth ≤ high + unobserved in 95% of the readings'],
    [leastReach >= 0.8, 'high + unobserved is never under 80% of the truth'],
    [medianWidth <= 0.3, 'the median width is at most 30%'],
    [medianError <= 0.05, 'the median error is at most 5%'],
  ];
  for (const [isMet, text] of goals) goal(isMet, `${budgetName}: ${text}`);
}

const budgets = selected(BUDGETS);
execFileSync(`${CHECKOUTS[0].directory}/scripts/build-test-targets.sh`, { stdio: 'inherit' });
for (const [name, budget] of budgets) {
  console.log(`\n### ${name}\n`);
  await judge(name, options.smoke ? { ...budget, firstReadMs: 6100, durationMs: 16_000 } : budget);
}
