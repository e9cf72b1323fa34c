import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { shortName } from '../../../dist/cli/run/largest-processes.js';
import { removeIfEmpty } from '../../../dist/targets/command-cgroup/cgroup-writes.js';
import { runCli, spawnCli } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { assertNear, needsKernel, withCacheLeftAlone } from '../../support/kernel.js';
import { cgroupObstacle, makeCgroup } from '../../support/own-cgroup.js';
import { MIB } from '../../support/sizes.js';

const BUILD = fileURLToPath(new URL('../../../build', import.meta.url));
const BURST = `${BUILD}/test-targets/burst`;
const fill = (file, mib) => `dd if=/dev/zero of=${file} bs=1M count=${mib} status=none`;
const hold = (mib) => `dd if=/dev/zero of=/dev/null bs=${mib}M count=1 status=none`;

// test/vm/run-cgroup.test.js has the same on version 2, where a test cannot make a cgroup of its own.
describe('memheat run in a cgroup (skipped where none can be made below our own)', () => {
  let caller, inCaller;
  needsKernel();
  before(function () {
    if (cgroupObstacle()) this.skip();
  });
  beforeEach(() => {
    caller = makeCgroup();
    inCaller = { prefix: ['sh', '-c', 'echo $$ >$0; exec "$@"', caller.procs] };
  });
  afterEach(() => eventually(() => assert.ok(removeIfEmpty(caller.directory))));
  const leftBehind = () => readdirSync(caller.directory).filter((name) => /^memheat/.test(name));

  async function reportOf(script, flags = [], prefix = []) {
    const { status, stdout } = await runCli(
      ['run', '--json', '-o', '-', ...flags, 'sh', '-c', script],
      { prefix: [...inCaller.prefix, ...prefix] },
    );
    assert.deepEqual(leftBehind(), []);
    const { targets, ...report } = JSON.parse(stdout);
    return { status, ...report, ...targets[0] };
  }

  for (const [name, script, mib] of [
    ['scratch in tmpfs', `f=$(mktemp -p /dev/shm); ${fill('$f', 200)}; rm $f`, 201],
    [
      'shared memory behind a descriptor',
      `f=$(mktemp -p /dev/shm); exec 3>$f; rm $f; ${fill('/dev/fd/3', 200)}`,
      201,
    ],
    ['eight children that meet for 10 ms', `${BURST} 8 50 10`, 400],
    ['tools that follow one another', `for i in $(seq 40); do ${hold(60)}; done`, 60],
  ]) {
    it(`counts ${name}`, async () => {
      const report = await reportOf(script, ['--fail-above', '50M']);
      assertNear(report.peakResidentBytes, mib * MIB, 0.05);
      assert.deepEqual([report.peakIsCounted, report.status], [true, 1]);
    });
  }

  it('keeps the files that a build writes out of the peak', async () => {
    const directory = mkdtempSync(`${BUILD}/written-`);
    try {
      const report = await withCacheLeftAlone(() => {
        rmSync(`${directory}/file`, { force: true });
        return reportOf(`${fill(`${directory}/file`, 512)}; ${BURST} 1 100 10`);
      });
      assertNear(report.peakResidentBytes, 100 * MIB, 0.05);
      assertNear(report.chargedCacheBytes, 512 * MIB, 0.05);
    } finally {
      rmSync(directory, { recursive: true });
    }
  });

  it('names the largest processes at the peak', async () => {
    const script = `${BURST} 1 100 4000 & ${BURST} 1 40 4000; wait`;
    const { stderr } = await runCli(['run', 'sh', '-c', script], inCaller);
    assert.match(stderr, /at the peak:\n +burst 1 100 4000 +100\.\d MiB\n +burst 1 40 4000 +40\./);
  });

  it('checks the peak without the probe', async () => {
    const unprivileged = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
    const report = await reportOf(hold(64), ['--fail-above', '70M'], unprivileged);
    assertNear(report.peakResidentBytes, 64 * MIB, 0.05);
    assert.deepEqual([report.status, report.check.passed], [0, true]);
  });

  it('estimates the peak of a command that leaves the cgroup, and says what a check may lack', async () => {
    const script = `echo $$ >${caller.procs}; for i in $(seq 100); do /bin/true; done; ${hold(64)}`;
    const report = await reportOf(script, ['--fail-above', '1G']);
    assert.ok(report.peakResidentBytes >= 64 * MIB);
    assert.match(report.whyEstimated, /left its cgroup/);
    assert.match(report.check.verdict, /^passed: .*estimate, which may lack .*tmpfs/);
  });

  it('makes none with --cgroup off', async () => {
    const report = await reportOf(`grep -qx $$ ${caller.procs}`, ['--cgroup', 'off']);
    assert.deepEqual([report.status, report.peakIsCounted], [0, false]);
  });

  it("shows the command the caller's limit, and lets it be killed there", async () => {
    const name = readdirSync(caller.directory).find((file) =>
      /^memory.(limit_in_bytes|max)$/.test(file),
    );
    writeFileSync(`${caller.directory}/${name}`, String(256 * MIB));
    const seen = `grep -qx ${256 * MIB} ${caller.directory}/memheat-run-*/${name}`;
    const { command } = await reportOf(`${seen} && exec ${hold(400)}`);
    assert.equal(command.signal, 'SIGKILL');
  });

  it('leaves a daemon running, and no cgroup after Ctrl-C, or after a kill and the next run', async () => {
    const start = async () => {
      const script = 'setsid sleep 50 >/dev/null 2>&1 & echo $!; exec sleep 50 >/dev/null 2>&1';
      const run = spawnCli(['run', 'sh', '-c', script], { ...inCaller, detached: true });
      await run.waitFor(/\d+\n/, 'stdout');
      return run;
    };
    const members = () => readFileSync(caller.procs, 'utf8').match(/\d+/g) ?? [];
    try {
      const [interrupted, killed] = [await start(), await start()];
      process.kill(-interrupted.child.pid, 'SIGINT');
      const { stdout } = await interrupted.exited;
      assert.ok(members().includes(stdout.trim()));
      assert.equal(leftBehind().length, 1);
      const daemon = (await killed.stop('SIGKILL')).stdout.trim();
      assert.equal(leftBehind().length, 1);
      await reportOf('true');
      assert.ok(members().includes(daemon));
    } finally {
      execFileSync('sh', [
        '-c',
        `kill -9 $(find ${caller.directory} -name cgroup.procs | xargs cat)`,
      ]);
    }
  });

  it('advises on bursts in tmpfs that fall between two readings', async () => {
    const bursts = `f=$(mktemp -p /dev/shm); sleep 2.5; ${fill('$f', 200)}; rm $f; exec sleep 30`;
    const service = spawnCli([], {
      prefix: [...inCaller.prefix, 'sh', '-c', `echo up; ${bursts}`],
    });
    await service.waitFor(/up/, 'stdout');
    const flags = ['--cgroup', caller.directory, '--duration', '6s', '--format', 'json'];
    const { stdout } = await runCli(['advise', ...flags]);
    await service.stop('SIGKILL');
    const [{ floorBytes, isLowerBound }] = JSON.parse(stdout).workloads;
    assertNear(floorBytes, 202 * MIB, 0.05);
    assert.equal(isLowerBound, false);
  });
});

describe('the name of a process at the peak', () => {
  it('is its command line, or its program and files where that is long', () => {
    assert.equal(shortName(['/bin/make', '-j8']), 'make -j8');
    const options = '-quiet -imultiarch x86_64-linux-gnu -mtune=generic -march=x86-64'.split(' ');
    assert.equal(
      shortName(['/lib/cc1', ...options, 'src/lvm.c', '-dumpbase', 'lvm.c']),
      'cc1 lvm.c',
    );
  });
});
