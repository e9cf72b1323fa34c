// The peak that `memheat run` reports, beside that of a cgroup which holds the same run, and GNU time's.
// With GUEST=debian-6.1 or another kernel of scripts/guest-kernel.sh, all of it runs there, on cgroup v2.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { totalIn } from '../dist/targets/memory/cgroup-files.js';
import { CLI } from '../test/support/cli.js';
import { MIB } from '../test/support/sizes.js';
import { runInGuest } from '../test/vm/guest.js';
import { goal, mib, signedPercent, startTable } from './support/results.js';

const RUNS = Number(process.env.BENCH_PERIODS ?? 10);
const local = (path) => fileURLToPath(new URL(path, import.meta.url));
const BURST = local('../build/test-targets/burst');
const DRIVER = `import subprocess
held = b'a' * (400 << 20)
for _ in range(10): subprocess.run('dd if=/dev/zero of=/dev/null bs=30M count=1', shell=True)`;
const fill = (file, size) => `dd if=/dev/zero of=${file} bs=1M count=${size}`;
const IN_TMPFS = 'f=$(mktemp -p /dev/shm)';

/** A script, and its truth where the cgroup's peak cannot tell it. */
const CASES = {
  '600 MiB of scratch in /dev/shm': [`${IN_TMPFS}; ${fill('$f', 600)}; rm $f`],
  'shared memory behind a descriptor': [`${IN_TMPFS}; exec 3>$f; rm $f; ${fill('/dev/fd/3', 400)}`],
  'a driver that runs small tools': ['python3 driver.py'],
  'eight children, together for 10 ms': [`${BURST} 8 50 10`],
  '`make -j3` of three C++ files': ['make -j3'],
  'a server with three forked workers': [
    `mkfifo said; setsid python3 ${local('programs/forking_server.py')} >said &
    read ready <said; sleep 1; rm said; kill -TERM -$!`,
  ],
  '2 GiB of files, then 200 MiB for 10 ms': [
    `${fill('written', 2048)}; ${BURST} 1 200 10; rm written`,
    200 * MIB,
  ],
};

function measure(script, cwd) {
  const timed = ['/usr/bin/time', '-f', '%M', '-o', 'time', local('programs/own-peak.sh'), script];
  const words = [CLI, 'run', '-o', 'report.json', '--', ...timed];
  const stat = execFileSync(process.execPath, words, { cwd, encoding: 'utf8', stdio: 'pipe' });
  const cacheBytes = (totalIn(stat, 'cache') ?? totalIn(stat, 'file')) - totalIn(stat, 'shmem');
  return {
    ...JSON.parse(readFileSync(`${cwd}/report.json`)).targets[0],
    cgroupBytes: parseInt(stat, 10) - cacheBytes,
    timeBytes: Number(readFileSync(`${cwd}/time`, 'utf8')) * 1024,
  };
}

function comparePeaks() {
  // The files must go to a disk, which /tmp may not be.
  const cwd = mkdtempSync('/var/tmp/memheat-run-');
  process.once('exit', () => rmSync(cwd, { recursive: true }));
  writeFileSync(`${cwd}/driver.py`, DRIVER);
  writeFileSync(
    `${cwd}/unit.cc`,
    '#include <map>\n#include <string>\nstd::map<std::string, int> counts{{"a", 1}};\n',
  );
  writeFileSync(`${cwd}/Makefile`, 'all: 1 2 3\n1 2 3:\n\tg++ -S unit.cc -o /dev/null\n');
  const printRow = startTable('MiB', 'truth', '`run`', `worst error of ${RUNS}`, 'GNU time');
  const errors = Object.entries(CASES).map(([name, [script, knownBytes]]) => {
    // Programs that are read in after the peak would be taken off it.
    if (knownBytes === undefined) execFileSync('sh', ['-c', script], { cwd, stdio: 'ignore' });
    const worst = Array.from({ length: RUNS }, () => {
      const run = measure(script, cwd);
      const truth = knownBytes ?? run.cgroupBytes;
      return { ...run, truth, error: run.peakResidentBytes / truth - 1 };
    }).reduce((a, b) => (Math.abs(b.error) > Math.abs(a.error) ? b : a));
    const { truth, peakResidentBytes, error, timeBytes } = worst;
    printRow(name, mib(truth), mib(peakResidentBytes), signedPercent(error), mib(timeBytes));
    return Math.abs(error);
  });
  goal(Math.max(...errors) <= 0.05, 'every peak is within 5% of the truth');
}

async function compareInGuest(kernel) {
  const { status, output } = await runInGuest({
    kernel,
    memoryMib: 4096,
    swapMib: 2600,
    modules: ['crc32c', 'ext4'],
    env: { BENCH_PERIODS: RUNS },
    script: `swapoff -a; mkfs.ext4 -qF -O ^has_journal /dev/vda; mount /dev/vda /var/tmp
      node bench/run-peaks.js`,
    timeoutMs: RUNS * 900_000,
  });
  console.log(output);
  process.exitCode = status;
}

if (process.env.GUEST) await compareInGuest(process.env.GUEST);
else comparePeaks();
