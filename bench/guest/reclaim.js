// What watching does to a swapping cgroup, and what swapping does to the estimate:
// `npm run bench:reclaim [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { mean } from './score.js';
import { chosenEntries, printHeader, printRow, signedPercent } from './table.js';

const ROUTES_BY_KERNEL = {
  'debian-6.1': ['madvise', 'kfunc'],
  'debian-6.12': ['madvise', 'kfunc'],
  idle: ['madvise', 'page-idle', 'kfunc'],
};
const ROUNDS = 2;

const mib = (bytes) => (bytes / 2 ** 20).toFixed(1);
const refaultsOf = (phases) => phases.map(({ refaultsPerSweep }) => refaultsPerSweep);

function estimateCells(phases) {
  const average = (pick) =>
    mean(phases.map(({ estimate, coldBytes }) => pick(estimate, coldBytes)));
  const truth = average(({ residentBytes }, coldBytes) => residentBytes - coldBytes);
  const unobserved = average(({ unobservedBytes }) => unobservedBytes);
  if (phases.some(({ estimate }) => estimate.accessedBytes === undefined)) {
    return [mib(truth), 'no estimate', '', mib(unobserved), ''];
  }
  const accessed = average(({ accessedBytes }) => accessedBytes);
  const calledCold = Math.max(0, truth - accessed - unobserved);
  const error = signedPercent(accessed / truth - 1);
  return [mib(truth), mib(accessed), error, mib(unobserved), mib(calledCold)];
}

const kernels = chosenEntries(ROUTES_BY_KERNEL, process.argv.slice(2));
printHeader([
  ...['kernel', 'route', 'refaults a sweep', 'change'],
  ...['truth, MiB', 'accessed', 'error', 'unobserved', 'hot called cold'],
]);
for (const [kernel, routes] of kernels) {
  const phases = await callInGuest(
    'bench/guest/reclaim-trial.js',
    { routes, rounds: ROUNDS },
    { kernel, memoryMib: 1024, swapMib: 512, modules: ['memheat'], timeoutMs: 900_000 },
  );
  const phasesOf = (route) => phases.filter((phase) => phase.route === route);
  const listed = (route) => refaultsOf(phasesOf(route)).map(Math.round).join(', ');
  const unwatched = mean(refaultsOf(phasesOf(undefined)));
  printRow([kernel, 'unwatched', listed(undefined), ...Array(6).fill('')]);
  for (const route of routes) {
    const change = signedPercent(mean(refaultsOf(phasesOf(route))) / unwatched - 1);
    printRow([kernel, route, listed(route), change, ...estimateCells(phasesOf(route))]);
  }
}
