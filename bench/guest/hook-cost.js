// What the page-cache hooks add to random 4 KiB reads of a cached file:
// `npm run bench:hook-cost [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { buildFileUser } from '../../test/vm/page-cache/file-user.js';
import {
  chosenEntries,
  goal,
  mean,
  meanWithNoise,
  percent,
  startTable,
} from '../support/results.js';

const ROUNDS = 30;

const kernels = chosenEntries({ 'debian-6.1': {}, 'debian-6.12': {} }, process.argv.slice(2));
const printRow = startTable(
  ...['kernel', 'file system', 'a read, µs', 'alternating periods'],
  ...['the kernel’s statistics', 'memheat’s own count'],
);
let worst = 0;

await buildFileUser();
for (const [kernel] of kernels) {
  for (const fileSystem of ['ext4', 'tmpfs']) {
    const { pairs, statisticsNs, chargedNs } = await callInGuest(
      'bench/guest/hook-cost-trial.js',
      { fileSystem, rounds: ROUNDS },
      { kernel, cpus: 1, timeoutMs: 900_000 },
    );
    const readNs = mean(pairs.map(({ detached }) => detached));
    const added = meanWithNoise(pairs.map(({ attached, detached }) => attached / detached - 1));
    worst = Math.max(worst, added.mean, statisticsNs / readNs);
    const shares = [statisticsNs, chargedNs].map((ns) => percent(ns / readNs));
    printRow(kernel, fileSystem, (readNs / 1000).toFixed(1), added.text, ...shares);
  }
}

console.log();
goal(worst <= 0.05, `the hooks add at most 5% to a read: ${percent(worst)} at worst`);
