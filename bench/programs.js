// On real programs, does memheat's interval hold the exact count of clear_refs and smaps?
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CgroupFixture } from '../test/support/pods.js';
import { runWss } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { CHECKOUTS, selected } from './support/options.js';
import { PROGRAMS, Stage } from './support/programs.js';
import { goal, goalOfGrowth, mib, percent, startTable } from './support/results.js';

const SETTLING_MS = 10_000;
const MOSTLY_PRIVATE = ['Redis', 'JVM'];
const MOSTLY_SHARED = ['PostgreSQL', 'forking Python'];

/** A run of each checkout on one instance of the program, with the exact count. */
async function measure(start) {
  const [stage, tree] = [new Stage(), new CgroupFixture()];
  const pid = await start(stage);
  await sleep(SETTLING_MS);
  const pids = [
    pid,
    ...(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []),
  ];
  const flags = ['--cgroup', tree.add('program', pids), '--duration', '20s'];
  const runs = [];
  for (const checkout of CHECKOUTS) runs.push(await runWss(flags, checkout));
  const exact = await referencedBytes(pids, runs[0].window.seconds * 1000, { flush: true });
  await stage.close();
  tree.remove();
  return runs.map((run) => ({ ...run, exact }));
}

const row = startTable(
  'program',
  'checkout',
  'processes',
  'resident',
  'exact',
  'memheat',
  '95% interval',
  'half-width',
  'unobserved',
);
const results = [];
for (const [name, start] of selected(PROGRAMS)) {
  const runs = await measure(start);
  results.push([name, runs]);
  runs.forEach(({ window, ...run }, i) =>
    row(
      name,
      CHECKOUTS[i].name,
      run.processes,
      mib(run.residentBytes),
      mib(run.exact),
      mib(window.bytes),
      `${mib(window.lowBytes)} to ${mib(window.highBytes)}`,
      percent(run.halfWidth),
      `${mib(run.unobservedBytes)} (${percent(run.unobservedShare)})`,
    ),
  );
}

const among = (names) => results.filter(([name]) => names.includes(name));
for (const [name, [{ exact, window, unobservedBytes }]] of results) {
  goal(
    exact >= window.lowBytes * 0.95 && exact <= window.highBytes * 1.05 + unobservedBytes,
    `${name}'s exact count lies in the interval, widened by 5% and the unobserved`,
  );
}
for (const [name, [{ exact, window, unobservedShare }]] of among(MOSTLY_SHARED)) {
  goal(
    Math.abs(window.bytes / exact - 1) <= 0.1 && unobservedShare <= 0.05,
    `${name} is within 10%, with at most 5% unobserved`,
  );
}
if (CHECKOUTS.length > 1 && among(MOSTLY_PRIVATE).length > 0) {
  goalOfGrowth(among(MOSTLY_PRIVATE), 'halfWidth', 'the half-width');
  goalOfGrowth(among(MOSTLY_PRIVATE), 'unobservedShare', 'the unobserved share');
}
