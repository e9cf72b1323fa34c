// What `memheat run` adds to a command's time. bench/run-peaks.js has how right its peak is.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { CLI } from '../test/support/cli.js';
import { goal, goalDespiteNoise, meanWithNoise } from './support/results.js';

const PAIRS = Number(process.env.BENCH_PERIODS ?? 8);
const directory = mkdtempSync(`${tmpdir()}/memheat-run-`);
process.once('exit', () => rmSync(directory, { recursive: true }));
writeFileSync(`${directory}/unit.cc`, '#include <regex>\nstd::regex pattern("a+");\n');
writeFileSync(
  `${directory}/Makefile`,
  'all: 1 2 3 4 5 6\n1 2 3 4 5 6:\n\tg++ -S unit.cc -o /dev/null\n',
);

/** Returns the seconds that it took. */
function run(file, ...args) {
  const startedMs = performance.now();
  const { status, error, stderr } = spawnSync(file, args, {
    cwd: directory,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  if (status !== 0) throw error ?? new Error(`${file} ${args.join(' ')}: ${stderr}`);
  return (performance.now() - startedMs) / 1000;
}
const underRun = (...words) => [process.execPath, CLI, 'run', '-o', 'report.json', '--', ...words];

function compareTimes() {
  const added = (...words) => run(...underRun(...words)) - run(...words);
  for (const words of [['true'], ['sleep', '1']]) {
    const seconds = Array.from({ length: 9 }, () => added(...words)).sort((a, b) => a - b)[4];
    goal(
      seconds <= 0.5,
      `it adds at most 0.5 s to ${words.join(' ')} (${seconds.toFixed(2)} s, the median of 9)`,
    );
  }
  // By the command's own clock, which leaves out the start that was measured above.
  const timed = ['/usr/bin/time', '-f', '%e', '-o', 'time', 'make', '-j1'];
  const secondsOf = (words) => (run(...words), Number(readFileSync(`${directory}/time`, 'utf8')));
  const slowdowns = Array.from(
    { length: PAIRS },
    () => secondsOf(underRun(...timed)) / secondsOf(timed) - 1,
  );
  const slowdown = meanWithNoise(slowdowns);
  console.log(`A build takes ${slowdown.text} longer, over ${PAIRS} pairs.`);
  goalDespiteNoise(slowdown, 0.01, 'a build slows by at most 1%');
}

compareTimes();
