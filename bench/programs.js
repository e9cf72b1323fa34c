// On real programs, does memheat's interval hold the exact count of clear_refs and smaps?
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CgroupFixture } from '../test/support/pods.js';
import { runWss } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { CHECKOUTS, options, refuse, scaled, selected } from './support/options.js';
import { PROGRAMS, Stage } from './support/programs.js';
import { goal, goalOfGrowth, mib, percent, startTable } from './support/results.js';

const RUNS = scaled(Number(options.runs));
if (!(Number.isInteger(RUNS) && RUNS >= 1))
  refuse(`--runs takes a whole number from 1, not "${options.runs}"`);
const SETTLING_MS = scaled(10_000);
const MOSTLY_PRIVATE = ['Redis', 'JVM'];
const MOSTLY_SHARED = ['PostgreSQL', 'forking Python'];

/** A run of each checkout on one instance of the program, with the exact count. */
async function measure(start, checkouts) {
  const [stage, tree] = [new Stage(), new CgroupFixture()];
  const pid = await start(stage);
  await sleep(SETTLING_MS);
  const family = () => [
    pid,
    ...(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []),
  ];
  const flags = ['--cgroup', tree.add('program', family()), '--duration', `${scaled(20)}s`];
  const runs = [];
  for (const checkout of checkouts) runs.push(await runWss(flags, checkout));
  await stage.prepareForExactCount();
  const exact = await referencedBytes(family(), runs[0].window.seconds * 1000, { flush: true });
  await stage.close();
  tree.remove();
  return runs.map((run) => ({ ...run, exact, error: Math.abs(run.window.bytes / exact - 1) }));
}

const row = startTable(
  'program',
  'checkout',
  'processes',
  'resident',
  'exact',
  'memheat',
  'error',
  '95% interval',
  'half-width',
  'unobserved',
);
function printRun({ window, ...run }, name, checkout) {
  row(
    name,
    checkout.name,
    run.processes,
    mib(run.residentBytes),
    mib(run.exact),
    mib(window.bytes),
    percent(run.error),
    `${mib(window.lowBytes)} to ${mib(window.highBytes)}`,
    percent(run.halfWidth),
    `${mib(run.unobservedBytes)} (${percent(run.unobservedShare)})`,
  );
}

/** By program, each round's runs. The other checkout joins only the first round, to save time. */
const results = [];
for (const [name, start] of selected(PROGRAMS)) {
  const rounds = [];
  while (rounds.length < RUNS) {
    const runs = await measure(start, rounds.length === 0 ? CHECKOUTS : CHECKOUTS.slice(0, 1));
    runs.forEach((run, i) => printRun(run, name, CHECKOUTS[i]));
    rounds.push(runs);
  }
  results.push([name, rounds]);
}

function goalOfRuns(rounds, leastShare, text, test) {
  const passed = rounds.filter(([ours]) => test(ours)).length;
  goal(passed / RUNS >= leastShare, `${text} (${passed} of ${RUNS} runs)`);
}

for (const [name, rounds] of results) {
  goalOfRuns(
    rounds,
    0.9,
    `${name} is within 5%, with a half-width of at most 10%, in nine runs of ten`,
    ({ error, halfWidth }) => error <= 0.05 && halfWidth <= 0.1,
  );
  goalOfRuns(
    rounds,
    1,
    `${name}'s exact count lies in the interval, widened by 5% and the unobserved`,
    ({ exact, window, unobservedBytes }) =>
      exact >= window.lowBytes * 0.95 && exact <= window.highBytes * 1.05 + unobservedBytes,
  );
  if (!MOSTLY_SHARED.includes(name)) continue;
  goalOfRuns(
    rounds,
    1,
    `${name} is within 10%, with at most 5% unobserved`,
    ({ error, unobservedShare }) => error <= 0.1 && unobservedShare <= 0.05,
  );
}
const compared = results
  .filter(([name]) => MOSTLY_PRIVATE.includes(name))
  .map(([name, [firstRound]]) => [name, firstRound]);
if (CHECKOUTS.length > 1 && compared.length > 0) {
  goalOfGrowth(compared, 'halfWidth', 'the half-width');
  goalOfGrowth(compared, 'unobservedShare', 'the unobserved share');
}
