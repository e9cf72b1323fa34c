// What the page-cache hooks add to random 4 KiB reads of a cached file:
// `npm run bench:hook-cost [KERNEL...]`.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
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

const ROUNDS = 40;
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const emptyHooks = pathOf('../../build/guest/empty-hook.bpf.o');
const attacher = pathOf('../../build/guest/attach-pinned');

/** The machine's speed drifts by more than the hooks cost, so reads that pass no hook are the unit. */
const inControls = ({ readNs, controlNs }) => readNs / controlNs;

const kernels = chosenEntries({ 'debian-6.1': {}, 'debian-6.12': {} }, process.argv.slice(2));
const printRow = startTable(
  ...['kernel', 'file system', 'a read, µs', 'hooks a read', 'alternating periods'],
  ...['an empty hook', 'the kernel’s statistics', 'memheat’s own count'],
);
let worst = 0;

await buildFileUser();
const compile = (compiler, source, output, ...flags) =>
  execFileSync(compiler, [
    ...flags,
    '-O2',
    '-Wall',
    '-Wextra',
    '-Werror',
    pathOf(source),
    '-o',
    output,
  ]);
compile('clang', 'empty-hook.bpf.c', emptyHooks, '-target', 'bpf', '-g', '-c');
compile('gcc', 'attach-pinned.c', attacher);
for (const [kernel] of kernels) {
  for (const fileSystem of ['ext4', 'tmpfs']) {
    const { periods, callsPerRead, statistics, charged } = await callInGuest(
      'bench/guest/hook-cost-trial.js',
      { fileSystem, rounds: ROUNDS, emptyHooks, attacher },
      { kernel, cpus: 1, timeoutMs: 900_000 },
    );
    const readNs = mean(periods.map(({ detached }) => detached.readNs));
    const unhooked = mean(periods.map(({ detached }) => inControls(detached)));
    const [added, floor] = ['attached', 'empty'].map((state) =>
      meanWithNoise(
        periods.map((timed) => inControls(timed[state]) / inControls(timed.detached) - 1),
      ),
    );
    const shares = [statistics, charged].map(({ ns, controlNs }) => ns / controlNs / unhooked);
    worst = Math.max(worst, added.mean, shares[0]);
    const cells = [added.text, floor.text, ...shares.map((share) => percent(share))];
    printRow(kernel, fileSystem, (readNs / 1000).toFixed(1), callsPerRead.toFixed(1), ...cells);
  }
}

console.log();
goal(worst <= 0.05, `the hooks add at most 5% to a read: ${percent(worst)} at worst`);
