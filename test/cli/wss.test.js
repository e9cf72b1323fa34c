import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { describeChange, finalSnapshot, planWindows } from '../../dist/cli/wss-plan.js';
import { parseDuration } from '../../dist/model/units.js';
import { runCli, spawnCli, startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest, skip } from '../support/kernel.js';
import { QUICK_FLAGS } from '../support/sampling.js';
import { MIB } from '../support/sizes.js';
import { startWorkload, toFlags, WORKLOAD_PATH } from '../support/workload.js';

const SMALL = { sizeMib: 64, hotMib: 16, pattern: 'scattered', pauseMs: 20 };

describe('the windows of a run', () => {
  const seconds = (wanted, duration) =>
    planWindows(
      wanted.map((s) => s * 1000),
      duration && duration * 1000,
    ).windowsMs.map((ms) => ms / 1000);

  it('are those that fit, and then the longest that does', () => {
    const usual = [10, 60, 300, 1800];
    assert.deepEqual(
      [1, 5, 20, 45, 70].map((duration) => seconds(usual, duration)),
      [[0.5], [2], [10], [10, 37], [10, 60]],
    );
    assert.deepEqual(seconds([5, 40], 600), [5, 40]);
  });

  it('are not swapped or dropped in silence', () => {
    const change = (wanted, ms) => describeChange(wanted, planWindows(wanted, ms), ms);
    const usual = [10e3, 60e3, 300e3, 1800e3];
    assert.equal(change(usual, 20e3), undefined);
    assert.match(change(usual, 5000), /10s does not fit in 5s, so 2s is measured instead/);
    assert.match(change([10e3, 30e3], 20e3), /30s does not fit in 20s, so it is left out/);
    for (const windowMs of [1000, 10e3, 60e3, 1800e3]) {
      const [, advised] = /--duration (\S+)/.exec(change([windowMs], 1000));
      assert.equal(change([windowMs], parseDuration(advised)), undefined);
    }
  });

  it('begin with a short one if the run has no set length', () =>
    assert.deepEqual(seconds([10]), [1, 10]));
});

describe('memheat wss', () => {
  const own = ownedByEachTest();
  needsKernel();

  it('prints only JSON for a command, and stops it and its children', async () => {
    const script = `${WORKLOAD_PATH} ${toFlags(SMALL).join(' ')}; true`;
    const { status, stdout, stderr } = await runCli([
      'wss',
      '--json',
      '--duration',
      '8s',
      '--cpu-budget',
      '5%',
      '--',
      'sh',
      '-c',
      script,
    ]);
    assert.equal(status, 0, stderr);
    const [{ residentBytes, unobservedBytes, windows }] = JSON.parse(stdout).targets;
    const { seconds, bytes, lowBytes, highBytes, coldBytes } = windows.at(-1);
    assert.equal(seconds, 4);
    assertNear(bytes, 16 * MIB, 0.2);
    assert.ok(lowBytes < bytes && bytes < highBytes);
    assert.equal(bytes + coldBytes + unobservedBytes, residentBytes);
    const { pid } = JSON.parse(/^\{.*/m.exec(stderr)[0]);
    assert.ok(
      !existsSync(`/proc/${pid}/stat`) || / Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')),
    );
  });

  it('measures a command until it exits', async () => {
    const { status, stdout } = await runCli([
      'wss',
      '--',
      WORKLOAD_PATH,
      ...toFlags({ ...SMALL, seconds: 4 }),
    ]);
    assert.equal(status, 0);
    assert.match(stdout, /working set over 1s .* MiB +95% interval/);
  });

  it("keeps a command's orphans in the target, and ends them with it", async () => {
    const script = `(setsid ${WORKLOAD_PATH} ${toFlags({ ...SMALL, seconds: 50 }).join(' ')} &); sleep 50; true`;
    const { status, stdout, stderr } = await runCli([
      'wss',
      '--json',
      '-d',
      '5',
      ...QUICK_FLAGS,
      '--',
      'sh',
      '-c',
      script,
    ]);
    assert.equal(status, 0, stderr);
    const { command, targets } = JSON.parse(stdout);
    const [{ labels, processes, windows, chargedBytes, kernelBytes }] = targets;
    assert.deepEqual([labels.comm, processes, command.status], ['sh', 3, null]);
    assert.deepEqual([chargedBytes, kernelBytes], [null, null]);
    assertNear(windows[0].bytes, 16 * MIB, 0.2);
    assert.ok(!existsSync(`/proc/${JSON.parse(/^\{.*/m.exec(stderr)[0]).pid}`));
  });

  it('gives the peak and the status of a command that ends before the window', async () => {
    const script = 'dd if=/dev/zero of=/dev/null bs=64M count=1 2>&-; exit 7';
    const { status, stdout, stderr } = await runCli([
      'wss',
      '--json',
      '--windows',
      '1s',
      '--',
      'sh',
      '-c',
      script,
    ]);
    const { command, targets } = JSON.parse(stdout);
    assert.deepEqual([command.status, command.signal], [7, null]);
    assertNear(targets[0].peakResidentBytes, 66 * MIB, 0.1);
    assert.equal(status, targets[0].windows.length > 0 ? 0 : 1, stderr);

    const brief = await runCli(['wss', '--', 'true']);
    assert.match(brief.stdout, /^true .*exited with status 0[^]*peak resident/);
    assert.match(brief.stderr, /^memheat: the command ended before a window of 1s/);
  });

  it('says what it knows at Ctrl-C, hints at --tree, and follows an exec', async () => {
    const shell = spawn('sh', ['-c', 'sleep 50 & read line; kill $!; exec sleep 50']);
    own({ stop: () => (shell.stdin.end(), shell.kill()) });
    await eventually(() =>
      assert.match(readFileSync(`/proc/${shell.pid}/task/${shell.pid}/children`, 'utf8'), /\d/),
    );
    const windows = '1min,2m,3m,4m,5m,6m,7m,8m'; // With fewer, one of 1 s would be added.
    const wss = own(spawnCli(['wss', '-p', shell.pid, '--windows', windows, '--', 'sleep', '50']));
    await wss.waitFor(/has a child, which is left out: add --tree/);
    const agent = own(await startAgent(['-p', shell.pid, '--tree']));
    await eventually(async () =>
      assert.match(await agent.scrape(), /^memheat_processes\{.*comm="sh".*\} 2$/m),
    );
    shell.stdin.write('\n');
    await eventually(async () => assert.match(await agent.scrape(), /comm="sleep"/));

    const { status, stdout } = await wss.stop('SIGINT');
    assert.equal(status, 1);
    assert.match(stdout, /^ +resident +\d/m);
    assert.match(stdout, /working set +- +the first figure needs a little over 1m/);
    assert.doesNotMatch(stdout, /not reached by a sample/);
  });

  async function assertOneLine(args, message, options) {
    const { status, stdout, stderr } = await runCli(['wss', ...args], options);
    assert.deepEqual([status, stdout], [1, ''], stderr);
    assert.match(stderr, /^memheat: [^\n]+\n$/);
    assert.match(stderr, message);
  }

  for (const [what, args, message] of [
    ['a missing pid', ['--pid', 2 ** 22], /no process has pid/],
    ['a missing cgroup', ['--cgroup', '/no/such'], /no cgroup "\/no\/such".*--path.cgroupfs/],
    ['a missing command', ['--', '/no/such'], /cannot start "\/no\/such"/],
    ['no BTF', ['--pid', 2 ** 22, '--path.sysfs', '/no/such'], /no BTF.*CONFIG_DEBUG_INFO_BTF/],
    ['no procfs', ['--pid', 2 ** 22, '--path.procfs', '/no/such'], /not a procfs/],
  ]) {
    it(`explains ${what} in one line`, () => assertOneLine(args, message));
  }

  it('explains a kernel thread in one line', async function () {
    if (readFileSync('/proc/2/comm', 'utf8') !== 'kthreadd\n')
      skip(this, 'no kernel thread is in sight');
    await assertOneLine(['--pid', 2], /pid 2 is a kernel thread/);
  });

  it('explains too few privileges in one line', async () => {
    const { pid } = own(await startWorkload(SMALL));
    const only = (capabilities) => ({
      prefix: ['setpriv', `--bounding-set=-all${capabilities}`, '--inh-caps=-all'],
    });
    await assertOneLine(['--pid', pid], /missing CAP_BPF, CAP_PERFMON.*: run as root/, only(''));
    await assertOneLine(
      ['--pid', pid, '--route', 'madvise'],
      /missing CAP_SYS_NICE/,
      only(',+bpf,+perfmon,+sys_ptrace'),
    );
  });

  it('explains another architecture in one line', () => {
    const pretend = `--import=data:text/javascript,Object.defineProperty(process,'arch',{value:'riscv64'})`;
    return assertOneLine(['--pid', 2 ** 22], /on riscv64.*x86-64/, {
      env: { NODE_OPTIONS: pretend },
    });
  });
});

describe('the last snapshot of wss', () => {
  /** The window comes with the third snapshot. Gives how many were taken. */
  async function taken(overtimeMs, unobservedBytes = {}) {
    let count = 0;
    const freshSnapshot = async () => {
      const windows = ++count < 3 ? [] : [{}];
      const workingSet = { windows, residentBytes: { anon: 10 }, unobservedBytes };
      return { targets: [{ processes: 1, workingSet }] };
    };
    await finalSnapshot({ sampler: { freshSnapshot }, overtimeMs: () => overtimeMs });
    return count;
  }

  it('waits a little for a window that is late, unless it was interrupted or none will come', async () => {
    const counts = [taken(0), taken(2500), taken(-Infinity), taken(0, { shared: 9 })];
    assert.deepEqual(await Promise.all(counts), [3, 1, 1, 1]);
  });
});
