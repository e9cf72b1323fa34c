// What watching does to a swapping cgroup, and what swapping does to the estimate:
// `npm run bench:reclaim [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { chosenEntries, mean, signedPercent, startTable } from '../support/results.js';

const ROUTES_BY_KERNEL = {
  'debian-6.1': ['madvise', 'kfunc'],
  'debian-6.12': ['madvise', 'kfunc'],
  idle: ['madvise', 'page-idle', 'kfunc'],
};
const ROUNDS = 2;

const average = (phases, name) => mean(phases.map((phase) => phase[name]));
const listed = (phases, name) => phases.map((phase) => Math.round(phase[name])).join(', ');

function estimateCells(phases) {
  const mib = (name) => (average(phases, name) / 2 ** 20).toFixed(1);
  if (phases.some(({ accessedBytes }) => accessedBytes === undefined)) {
    return ['no estimate', '', mib('unobservedBytes'), ''];
  }
  const error = signedPercent(average(phases, 'accessedBytes') / average(phases, 'hotBytes') - 1);
  return [mib('accessedBytes'), error, mib('unobservedBytes'), mib('coldBytes')];
}

const kernels = chosenEntries(ROUTES_BY_KERNEL, process.argv.slice(2));
const printRow = startTable(
  'kernel',
  'route',
  'refaults a sweep',
  'change',
  'steady faults',
  'accessed, MiB',
  'error',
  'unobserved',
  'cold',
);
for (const [kernel, routes] of kernels) {
  const phases = await callInGuest(
    'bench/guest/reclaim-trial.js',
    { routes, rounds: ROUNDS },
    { kernel, memoryMib: 1024, swapMib: 512, modules: ['memheat'], timeoutMs: 900_000 },
  );
  const unwatched = phases.filter(({ route }) => route === undefined);
  printRow(
    kernel,
    'unwatched',
    listed(unwatched, 'refaults'),
    '',
    listed(unwatched, 'steadyFaults'),
    ...Array(4).fill(''),
  );
  for (const route of routes) {
    const watched = phases.filter((phase) => phase.route === route);
    const change = signedPercent(average(watched, 'refaults') / average(unwatched, 'refaults') - 1);
    printRow(
      kernel,
      route,
      listed(watched, 'refaults'),
      change,
      listed(watched, 'steadyFaults'),
      ...estimateCells(watched),
    );
  }
}
