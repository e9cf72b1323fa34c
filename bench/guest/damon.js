// Kernel DAMON and memheat on the same workloads: `npm run bench:damon [WORKLOAD...] [--against DIR] [--only MONITORS]`.
import { callInGuest } from '../../test/vm/call.js';
import { CHECKOUTS, names, selected } from '../support/options.js';
import { chosenEntries, goal, signedPercent, startTable } from '../support/results.js';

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

const DAMON_DEFAULTS = { sampleMs: 5, aggregationMs: 100 };

const MONITORS = [
  { name: 'DAMON 5 ms / 100 ms', ...DAMON_DEFAULTS },
  { name: 'DAMON 100 ms / 2 s', sampleMs: 100, aggregationMs: 2000 },
  ...CHECKOUTS.flatMap(({ name, directory }, i) => {
    const [program, common] = [i === 0 ? 'memheat' : name, { directory, cpuBudget }];
    return [
      { name: `${program} madvise`, route: 'madvise', ...common },
      { name: `${program} kfunc 5 ms / 100 ms`, route: 'kfunc', ...common, ...DAMON_DEFAULTS },
    ];
  }),
];

const workloads = chosenEntries(WORKLOADS, names);
const monitors = selected(Object.fromEntries(MONITORS.map((each) => [each.name, each]))).map(
  ([, monitor]) => monitor,
);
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
const goals = [];
for (const [name, workload] of workloads) {
  const results = await callInGuest(
    'bench/guest/damon-trial.js',
    { workload, monitors },
    {
      kernel: 'debian-6.12',
      cpus: 1,
      memoryMib: 3072,
      modules: ['memheat'],
      directories: CHECKOUTS.map(({ directory }) => directory),
      timeoutMs: 900_000,
    },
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
  const [damon, , madvise, kfunc] = MONITORS.map((monitor) =>
    results.find((result) => result.name === monitor.name),
  );
  if (damon && kfunc && ['block', 'moving', 'huge'].includes(name))
    goals.push([
      kfunc.convergedSeconds <= 1.5 * damon.convergedSeconds,
      `${name}: kfunc converges within 1.5 times DAMON's time`,
    ]);
  if (madvise && name === 'small')
    goals.push([madvise.convergedSeconds <= 10, 'small: madvise converges within 10 s']);
}
for (const [isMet, text] of goals) goal(isMet, text);
