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

const ROUNDS = 20;

/** The machine's speed drifts by more than the hooks cost, so reads that pass no hook are the unit. */
const inControls = ({ readNs, controlNs }) => readNs / controlNs;

const kernels = chosenEntries({ 'debian-6.1': {}, 'debian-6.12': {} }, process.argv.slice(2));
const printRow = startTable(
  ...['kernel', 'file system', 'a read, µs', 'alternating periods'],
  ...['the kernel’s statistics', 'memheat’s own count'],
);
let worst = 0;

await buildFileUser();
for (const [kernel] of kernels) {
  for (const fileSystem of ['ext4', 'tmpfs']) {
    const { pairs, statistics, charged } = await callInGuest(
      'bench/guest/hook-cost-trial.js',
      { fileSystem, rounds: ROUNDS },
      { kernel, cpus: 1, timeoutMs: 900_000 },
    );
    const readNs = mean(pairs.map(({ detached }) => detached.readNs));
    const unhooked = mean(pairs.map(({ detached }) => inControls(detached)));
    const added = meanWithNoise(
      pairs.map(({ attached, detached }) => inControls(attached) / inControls(detached) - 1),
    );
    const shares = [statistics, charged].map(({ ns, controlNs }) => ns / controlNs / unhooked);
    worst = Math.max(worst, added.mean, shares[0]);
    const cells = shares.map((share) => percent(share));
    printRow(kernel, fileSystem, (readNs / 1000).toFixed(1), added.text, ...cells);
  }
}

console.log();
goal(worst <= 0.05, `the hooks add at most 5% to a read: ${percent(worst)} at worst`);
