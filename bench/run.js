// What `memheat run` adds to a command's time. bench/run-peaks.js has how right its peak is.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { median } from '../test/support/scores.js';
import { CHECKOUTS } from './support/options.js';
import { goal, goalDespiteNoise, meanWithNoise } from './support/results.js';

const STARTS = 15;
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
const underRun = (checkout, words) => [
  process.execPath,
  `${checkout.directory}/bin/memheat.js`,
  'run',
  '-o',
  'report.json',
  '--',
  ...words,
];

/** The checkouts take turns, so that the machine's drift falls on both. */
function compareStarts(...words) {
  const rounds = Array.from({ length: STARTS }, () =>
    CHECKOUTS.map((checkout) => run(...underRun(checkout, words)) - run(...words)),
  );
  const [ours, theirs] = CHECKOUTS.map((_, i) => median(rounds.map((round) => round[i])));
  const command = words.join(' ');
  goal(
    ours <= 0.5,
    `it adds at most 0.5 s to ${command} (${ours.toFixed(3)} s, the median of ${STARTS})`,
  );
  if (theirs !== undefined)
    goal(ours <= theirs, `and no more than the other checkout (${theirs.toFixed(3)} s)`);
}

function compareBuilds() {
  // By the command's own clock, which leaves out the start.
  const timed = ['/usr/bin/time', '-f', '%e', '-o', 'time', 'make', '-j1'];
  const secondsOf = (words) => (run(...words), Number(readFileSync(`${directory}/time`, 'utf8')));
  const rounds = Array.from({ length: PAIRS }, () => {
    const alone = secondsOf(timed);
    return CHECKOUTS.map((checkout) => secondsOf(underRun(checkout, timed)) / alone - 1);
  });
  const slowdowns = CHECKOUTS.map((_, i) => meanWithNoise(rounds.map((round) => round[i])));
  for (const [i, { name }] of CHECKOUTS.entries())
    console.log(`${name}: a build takes ${slowdowns[i].text} longer, over ${PAIRS} pairs.`);
  goalDespiteNoise(slowdowns[0], 0.01, 'a build slows by at most 1%');
}

compareStarts('true');
compareStarts('sleep', '1');
compareBuilds();
