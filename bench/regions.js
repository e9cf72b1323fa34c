// How well does a 40 s recording with the defaults place the hot memory?
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { PAGE_BYTES } from '../dist/index.js';
import { runCli } from '../test/support/cli.js';
import { anonHugeKib, snapshotsIn } from '../test/support/recorded.js';
import { medianScores } from '../test/support/scores.js';
import { startWorkload } from '../test/support/workload.js';
import { goal, mib, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const directory = mkdtempSync(`${tmpdir()}/memheat-bench-`);
const row = startTable(
  'workload',
  'snapshots',
  'median hot MiB after 10',
  'precision',
  'recall',
  'huge MiB before, after',
);
let allMet = true;
const small = { '8 MiB in 2 GiB': { sizeMib: 2048, hotMib: 8 } };
for (const [name, options] of Object.entries({ ...WORKLOADS, ...small })) {
  if (options.pattern === 'scattered') continue;
  const workload = await startWorkload(options);
  const hugeBefore = anonHugeKib(workload.pid);
  await runCli([
    'record',
    '--pid',
    workload.pid,
    '--duration',
    '40s',
    '--force',
    '--output',
    `${directory}/run`,
  ]);
  const hugeAfter = anonHugeKib(workload.pid);
  await workload.stop();

  const snapshots = snapshotsIn(`${directory}/run`);
  const { pages, precision, recall } = medianScores(snapshots.slice(10), workload.truth.hot);
  const error = Math.abs((pages * PAGE_BYTES) / workload.truth.hotBytes - 1);
  allMet &&= error <= 0.15 && precision >= 0.9 && recall >= 0.9 && hugeAfter === hugeBefore;
  row(
    name,
    snapshots.length,
    mib(pages * PAGE_BYTES),
    precision?.toFixed(3),
    recall?.toFixed(3),
    `${hugeBefore / 1024}, ${hugeAfter / 1024}`,
  );
}
rmSync(directory, { recursive: true });
goal(allMet, 'within 15% of the truth, precision and recall of 0.9, and no huge page split');
