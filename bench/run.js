// `memheat run` beside the peak of a cgroup that holds the same run and beside GNU time, and what it adds.
// With PART=peaks or PART=time in the environment, only that half runs.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { counterIn, readIfThere } from '../dist/targets/kernel-files.js';
import { CLI } from '../test/support/cli.js';
import { makeCgroup } from '../test/support/own-cgroup.js';
import { WORKLOAD_PATH } from '../test/support/workload.js';
import {
  goal,
  goalDespiteNoise,
  meanWithNoise,
  mib,
  signedPercent,
  startTable,
} from './support/results.js';

const SERVER = fileURLToPath(new URL('programs/forking_server.py', import.meta.url));
const PAIRS = Number(process.env.BENCH_PERIODS ?? 8);
const directory = mkdtempSync(`${tmpdir()}/memheat-run-`);
process.once('exit', () => rmSync(directory, { recursive: true }));
writeFileSync(`${directory}/unit.cc`, '#include <regex>\nstd::regex pattern("a+");\n');
writeFileSync(
  `${directory}/Makefile`,
  'all: 1 2 3 4 5 6\n1 2 3 4 5 6:\n\tg++ -S unit.cc -o /dev/null\n',
);

const job = `${WORKLOAD_PATH} --size-mib 256 --hot-mib 256 --pause-ms 100 --seconds`;
const SCRIPTS = {
  '`make -j3` of six C++ files': 'make -j3',
  'a server with three forked workers': `timeout 10 python3 ${SERVER}; true`,
  "a shell's job that ends early": `${job} 4; sleep 2`,
  'an orphaned job': `(${job} 4 &); sleep 8`,
};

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

/** The cgroup's peak, less the kernel's memory and the page cache that it was charged. */
function peakOf({ directory }) {
  const read = (name) => readIfThere(`${directory}/memory.${name}`);
  const stat = read('stat');
  const kernel = Number(read('kmem.max_usage_in_bytes') ?? counterIn(stat, 'kernel') ?? 0);
  const cache = counterIn(stat, 'total_cache') ?? counterIn(stat, 'file');
  return Number(read('max_usage_in_bytes') ?? read('peak')) - kernel - cache;
}

function comparePeaks() {
  const printRow = startTable(
    'MiB',
    'cgroup',
    '`run`',
    'of that, mapped files',
    'the rest against the cgroup',
    'GNU time',
  );
  let worst = 0;
  for (const [name, script] of Object.entries(SCRIPTS)) {
    const cgroup = makeCgroup();
    try {
      const joined = ['sh', '-c', `echo $$ >${cgroup.procs}; ${script}`];
      run(...underRun('/usr/bin/time', '-f', '%M', '-o', 'time', ...joined));
      const [{ peakResidentBytes, pageCacheBytes }] = JSON.parse(
        readFileSync(`${directory}/report.json`),
      ).targets;
      const truth = peakOf(cgroup);
      const error = (peakResidentBytes - pageCacheBytes) / truth - 1;
      const timeBytes = Number(readFileSync(`${directory}/time`, 'utf8')) * 1024;
      printRow(
        name,
        mib(truth),
        mib(peakResidentBytes),
        mib(pageCacheBytes),
        signedPercent(error),
        mib(timeBytes),
      );
      worst = Math.max(worst, Math.abs(error));
    } finally {
      // Its last processes may still be on their way out.
      run(
        'sh',
        '-c',
        `for i in $(seq 100); do rmdir ${cgroup.directory} && exit; sleep 0.1; done; exit 1`,
      );
    }
  }
  goal(worst <= 0.1, "the peak is within 10% of the cgroup's");
}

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

if (process.env.PART !== 'time') comparePeaks();
if (process.env.PART !== 'peaks') compareTimes();
