import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { runCli, spawnCli } from '../support/cli.js';
import { assertNear, needsKernel } from '../support/kernel.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';
import { toFlags, WORKLOAD_PATH } from '../support/workload.js';

const FILL_64_MIB = ['dd', 'if=/dev/zero', 'of=/dev/null', 'bs=64M', 'count=1', 'status=none'];
const UNPRIVILEGED = { prefix: ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] };

/** Runs a script of bash's in which "$@" is `memheat run`. */
const inShell = (script) => runCli(['run'], { prefix: ['bash', '-c', script, 'bash'] });

describe('memheat run', () => {
  const path = scratchFiles();
  needsKernel();

  it("leaves a pipeline's data and the status unchanged, and reports to stderr", async () => {
    const { stdout, stderr } = await inShell(
      `seq 200000 | "$@" sh -c 'cat; exit 7' | (sleep 0.5; cksum); echo \${PIPESTATUS[1]}; seq 200000 | cksum`,
    );
    const [passed, status, original] = stdout.split('\n');
    assert.deepEqual([passed, status], [original, '7']);
    assert.match(
      stderr,
      /^memheat: sh -c cat; exit 7 exited with status 7 after .*\n +peak resident/,
    );
  });

  it('passes on bytes that are not UTF-8, other descriptors and the limit on files', async () => {
    const command = String.raw`sh -c 'printf %s "$1$V" | od -An -tx1; cat <&3; ulimit -n; ls /proc/self/fd | xargs' sh $'\xff\xc3'`;
    const { stdout } = await inShell(
      String.raw`cd ${path('')}; ulimit -Sn 777; export V=$'\xfe'; "$@" -o $'\xe9' -- ${command} 3<<<three; ${command} 3<<<three; head -c7 $'\xe9'`,
    );
    const lines = stdout.split('\n');
    assert.deepEqual(lines.slice(0, 3), [' ff c3 fe', 'three', '777']);
    assert.deepEqual(lines.slice(0, 4), lines.slice(4, 8));
    assert.equal(lines[8], 'memheat');
  });

  it('dies of the signal that ended the command', async () => {
    for (const name of ['PIPE', 'KILL']) {
      const { signal, stderr } = await runCli(['run', 'sh', '-c', `kill -${name} $$`]);
      assert.equal(signal, `SIG${name}`);
      assert.match(stderr, new RegExp(`was ended by SIG${name}`));
    }
  });

  it('gives the command each signal once, whether sent to memheat or to its group', async () => {
    const script = `let count = 0;
      process.on('SIGINT', () => console.log('INT', ++count));
      process.on('SIGUSR1', () => process.exit(40 + count));
      console.log('ready');
      setTimeout(() => {}, 50_000);`;
    const run = spawnCli(['run', process.execPath, '-e', script], { detached: true });
    await run.waitFor(/ready/, 'stdout');
    process.kill(-run.child.pid, 'SIGINT');
    await run.waitFor(/INT 1/, 'stdout');
    assert.equal((await run.stop('SIGUSR1')).status, 41);
  });

  it('exits as a shell would if the command cannot start, and starts none in vain', async () => {
    const missing = await runCli(['run', '-o', path('report'), '--', path('missing')]);
    assert.deepEqual([missing.status, existsSync(path('report'))], [127, false]);
    assert.match(missing.stderr, /^memheat: cannot start .*no such command[^\n]*\n$/);
    assert.equal((await runCli(['run', path('text', 'words')])).status, 126);
    const unwritable = await runCli(['run', '-o', path('no/report'), 'touch', path('ran')]);
    assert.deepEqual([unwritable.status, existsSync(path('ran'))], [1, false]);
  });

  it('gives the peak of a brief command, and why it has no working set', async () => {
    const { status, stdout } = await runCli([
      'run',
      '--json',
      '-o',
      '-',
      '--windows',
      '1s',
      ...FILL_64_MIB,
    ]);
    const { command, targets } = JSON.parse(stdout);
    assert.deepEqual([status, command.status, targets[0].labels.comm], [0, 0, 'dd']);
    assertNear(targets[0].peakResidentBytes, 66 * MIB, 0.1);
    assert.match(
      (await runCli(['run', 'true'])).stderr,
      /working set +- +the command ended before/,
    );
  });

  it('counts what a command writes before its first window', async () => {
    const flags = toFlags({ sizeMib: 96, hotMib: 4, pauseMs: 50, seconds: 4 });
    await runCli(['run', '-o', path('fill.json'), '--', WORKLOAD_PATH, ...flags]);
    const [target] = JSON.parse(readFileSync(path('fill.json'), 'utf8')).targets;
    assertNear(target.peakWorkingSetBytes, 96 * MIB, 0.1);
  });

  it('measures orphans, and counts the pages of a forked family once', async () => {
    const workload = (options) =>
      [WORKLOAD_PATH, ...toFlags({ sizeMib: 64, pauseMs: 20, seconds: 5, ...options })].join(' ');
    const script = `(${workload({ hotMib: 32 })} &); ${workload({ hotMib: 1, fork: 4 })}`;
    const flags = ['-o', path('report.json', 'old'), '--cpu-budget', '20%'];
    const { status, stderr } = await runCli(['run', ...flags, 'sh', '-c', script]);
    assert.deepEqual([status, stderr], [0, '']);
    const [target] = JSON.parse(readFileSync(path('report.json'), 'utf8')).targets;
    assertNear(target.peakResidentBytes, 132 * MIB, 0.1);
    assertNear(target.typicalWorkingSetBytes, 33 * MIB, 0.2);
    assert.ok(target.peakWorkingSetBytes >= target.typicalWorkingSetBytes);
    assert.ok(target.timeline.length >= 3);
    assert.ok(target.pageTableBytes >= 5 * 64 * 1024);
  });

  it('fails above a size, and says which figure it tested', async () => {
    const above = await runCli([
      'run',
      '--fail-above',
      '32M',
      '-o',
      path('report'),
      ...FILL_64_MIB,
    ]);
    assert.equal(above.status, 1);
    assert.match(
      above.stderr,
      /^memheat: FAILED: the resident peak, 6\d\.\d MiB, is above 32\.0 MiB\n$/,
    );
    const within = await runCli(['run', '--fail-above', '1G', 'sh', '-c', 'exit 7']);
    assert.equal(within.status, 7);
    assert.match(within.stderr, /passed: the resident peak/);
  });

  it('still runs the command without privileges, but passes no check', async () => {
    const workload = [WORKLOAD_PATH, ...toFlags({ sizeMib: 64, pauseMs: 50, seconds: 4 })].join(
      ' ',
    );
    const { status, stderr } = await runCli(
      ['run', 'sh', '-c', `${workload} & ${workload}; wait`],
      UNPRIVILEGED,
    );
    assert.equal(status, 0);
    assert.match(
      stderr,
      /peak resident +1[23]\d\.\d MiB +at least.*\n +working set +- .*missing CAP_BPF/,
    );
    const checked = await runCli(
      ['run', '--fail-above', '1G', '--fail-on', 'working-set', 'touch', path('ran')],
      UNPRIVILEGED,
    );
    assert.deepEqual([checked.status, existsSync(path('ran'))], [1, false]);
    assert.match(checked.stderr, /^memheat: --fail-above cannot be checked: .*CAP_BPF/);
  });
});
