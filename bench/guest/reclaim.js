// What watching does to a swapping cgroup, and what swapping does to the estimate:
// `npm run bench:reclaim [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { chosenEntries, mean, signedPercent, startTable } from '../support/results.js';

const ROUTES_BY_KERNEL = {
  'debian-6.1': ['madvise', 'kfunc'],
  'debian-6.12': ['madvise', 'kfunc'],
  idle: ['madvise', 'page-idle', 'kfunc'],
};
const TRIALS = [
  // Refaults are steady enough to show a rise of a few percent.
  { pauseMs: 50, rounds: 3 },
  // Reclaim often clears a hot page's bit before memheat reads it, and may evict the page.
  // Phases then differ widely, and the idle kernel can tip into thrashing, so it takes more of them.
  { pauseMs: 500, rounds: 8, restores: true },
];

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
  'pause',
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

async function compare(kernel, routes, trial) {
  const phases = await callInGuest(
    'bench/guest/reclaim-trial.js',
    { routes, ...trial },
    {
      kernel,
      parallel: true, // in turns, watching would slow the workload and so change its refaults
      memoryMib: 1024,
      swapMib: 512,
      modules: ['memheat'],
      timeoutMs: 1_800_000,
    },
  );
  const phasesOf = (wanted) => phases.filter(({ route }) => route === wanted);
  const unwatchedRefaults = average(phasesOf(undefined), 'refaults');
  for (const route of [undefined, ...routes]) {
    const own = phasesOf(route);
    printRow(
      `${trial.pauseMs} ms`,
      kernel,
      route ?? 'unwatched',
      listed(own, 'refaults'),
      route ? signedPercent(average(own, 'refaults') / unwatchedRefaults - 1) : '',
      listed(own, 'steadyFaults'),
      ...(route ? estimateCells(own) : Array(4).fill('')),
    );
  }
}

for (const trial of TRIALS) {
  for (const [kernel, routes] of kernels) await compare(kernel, routes, trial);
}
