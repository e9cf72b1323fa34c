import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { planWindows } from '../../dist/cli/wss-plan.js';
import { runCli } from '../support/cli.js';
import { assertNear, needsKernel, ownedByEachTest, skip } from '../support/kernel.js';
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
    assert.match(stdout, /accessed in 1s .* MiB +95% interval/);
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
    await assertOneLine(['--pid', pid], /missing CAP_BPF, CAP_PERFMON: run as root/, only(''));
    await assertOneLine(
      ['--pid', pid, '--route', 'madvise'],
      /missing CAP_SYS_NICE/,
      only(',+bpf,+perfmon,+sys_ptrace'),
    );
  });

  it('explains another architecture in one line', () => {
    const pretend = `--import=data:text/javascript,Object.defineProperty(process,'arch',{value:'arm64'})`;
    return assertOneLine(['--pid', 2 ** 22], /on arm64.*x86-64/, {
      env: { NODE_OPTIONS: pretend },
    });
  });
});
