// On real programs, does memheat's interval hold the exact count of clear_refs and smaps?
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CgroupFixture } from '../test/support/pods.js';
import { runWss } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { PROGRAMS, Stage } from './support/programs.js';
import { goal, mib, percent, startTable } from './support/results.js';

const SETTLING_MS = 10_000;
const row = startTable(
  'program',
  'processes',
  'resident',
  'exact',
  'memheat',
  '95% interval',
  'unobserved',
);
const missed = [];
for (const [name, start] of Object.entries(PROGRAMS)) {
  const [stage, tree] = [new Stage(), new CgroupFixture()];
  const pid = await start(stage);
  await sleep(SETTLING_MS);
  const pids = [
    pid,
    ...(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []),
  ];
  const { window, residentBytes, unobservedBytes } = await runWss(
    '--cgroup',
    tree.add('program', pids),
    '--duration',
    '20s',
  );
  const exact = await referencedBytes(pids, window.seconds * 1000, { flush: true });
  await stage.close();
  tree.remove();

  if (exact < window.lowBytes * 0.95 || exact > window.highBytes * 1.05 + unobservedBytes)
    missed.push(name);
  row(
    name,
    pids.length,
    mib(residentBytes),
    mib(exact),
    mib(window.bytes),
    `${mib(window.lowBytes)} to ${mib(window.highBytes)}`,
    `${mib(unobservedBytes)} (${percent(unobservedBytes / residentBytes, 0)})`,
  );
}
goal(
  missed.length === 0,
  `the exact count lies in the interval, widened by 5% and the unobserved ${missed.join(', ')}`,
);
