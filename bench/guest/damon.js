// Kernel DAMON and memheat on the same workloads: `npm run bench:damon [WORKLOAD...]`.
import { callInGuest } from '../../test/vm/call.js';
import { chosenEntries, signedPercent, startTable } from '../support/results.js';

const GIB_WITH_AN_EIGHTH_HOT = { sizeMib: 1024, hotMib: 128 };

const WORKLOADS = {
  block: GIB_WITH_AN_EIGHTH_HOT,
  moving: { ...GIB_WITH_AN_EIGHTH_HOT, moves: true },
  small: { sizeMib: 2048, hotMib: 8 },
  huge: { ...GIB_WITH_AN_EIGHTH_HOT, huge: true },
  scattered: { ...GIB_WITH_AN_EIGHTH_HOT, pattern: 'scattered' },
  sparse: { ...GIB_WITH_AN_EIGHTH_HOT, pattern: 'islands' },
  shared: { ...GIB_WITH_AN_EIGHTH_HOT, shared: 2, pauseMs: 5 },
};

// The default of 1% is meant for a real CPU. Node runs tens of times slower on an emulated one.
const cpuBudget = 0.5;

const MONITORS = [
  { name: 'DAMON 5 ms / 100 ms', sampleMs: 5, aggregationMs: 100 },
  { name: 'DAMON 100 ms / 2 s', sampleMs: 100, aggregationMs: 2000 },
  { name: 'memheat madvise', route: 'madvise', cpuBudget },
  { name: 'memheat kfunc', route: 'kfunc', cpuBudget },
];

const workloads = chosenEntries(WORKLOADS, process.argv.slice(2));
const printRow = startTable(
  'workload',
  'monitor',
  'precision',
  'recall',
  'regions error',
  'converged',
  'working set error',
  'CPU',
);
for (const [name, workload] of workloads) {
  const results = await callInGuest(
    'bench/guest/damon-trial.js',
    { workload, monitors: MONITORS },
    { kernel: 'debian-6.12', cpus: 1, memoryMib: 3072, modules: ['memheat'], timeoutMs: 900_000 },
  );
  for (const result of results) {
    printRow(
      name,
      result.name,
      result.precision.toFixed(2),
      result.recall.toFixed(2),
      signedPercent(result.error),
      result.convergedSeconds === undefined ? 'never' : `${result.convergedSeconds.toFixed(1)} s`,
      result.workingSetError === undefined ? '' : signedPercent(result.workingSetError),
      `${(result.cpu * 100).toFixed(1)}%`,
    );
  }
}
