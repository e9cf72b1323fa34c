import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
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

  it('interrupts a command that has left the process group', async () => {
    const script = 'echo ready; exec sleep 50';
    const run = spawnCli(['run', 'timeout', '50', 'sh', '-c', script], { detached: true });
    await run.waitFor(/ready/, 'stdout');
    process.kill(-run.child.pid, 'SIGINT');
    await run.waitFor(/was ended by SIGINT|exited with status 130/, 'stderr');
  });

  it('passes on every signal that can be caught, once, and lives', async () => {
    const numbers = [6, 16, 23, 24, 26, 27, 28, 29, 30, 34, 50, 64];
    const traps = numbers.map((number) => `trap 'echo got ${number}' ${number}`).join('; ');
    // Opened once, as bash can lose a trap that falls due while it parses a substitution.
    const script = `${traps}; trap 'exit 7' USR1; exec 9<> <(:); echo ready; while :; do read -t 0.05 -u 9; done`;
    const run = spawnCli(['run', 'bash', '-c', script], { detached: true });
    await run.waitFor(/ready/, 'stdout');
    for (const number of numbers) {
      process.kill(number === 50 ? -run.child.pid : run.child.pid, number);
      await run.waitFor(new RegExp(`got ${number}`), 'stdout');
    }
    const { status, stdout } = await run.stop('SIGUSR1');
    assert.deepEqual([status, stdout.match(/\d+/g).map(Number)], [7, numbers]);
  });

  it('dies of a real-time signal that ended the command', async () => {
    const { stdout } = await inShell(`"$@" sh -c 'kill -40 $$'; echo $?`);
    assert.equal(stdout, '168\n');
  });

  it('passes on 140,000 arguments, one of them not UTF-8', async () => {
    const words = String.raw`sh -c 'echo $# $1; shift 139999; echo $1' sh $(seq 140000) $'\xff'`;
    const { stdout } = await inShell(`ulimit -s unlimited; "$@" ${words}; "$@" -- ${words}`);
    assert.equal(stdout, '140001 1\n140000\n'.repeat(2));
  });

  it('writes its report although the command has removed the directory', async () => {
    for (const script of ['rm -r build; mkdir build', 'rm -r build']) {
      const { status } = await inShell(
        `cd ${path('')}; mkdir -p build; "$@" -o build/m.json sh -c '${script}'`,
      );
      assert.equal(status, 0);
      const { command } = JSON.parse(readFileSync(path('build/m.json'), 'utf8'));
      assert.deepEqual([command.arguments[2], readdirSync(path('build'))], [script, ['m.json']]);
    }
  });

  it('adds to a log that it is given as a descriptor', async () => {
    const log = path('log', 'earlier\n');
    await inShell(`"$@" -o /dev/stdout echo one >>${log}; "$@" -o /dev/fd/5 true 5>>${log}`);
    assert.match(readFileSync(log, 'utf8'), /^earlier\none\nmemheat: echo[^]*\nmemheat: true/);
  });

  it('leaves the old report whole if the new one does not fit, and prints the figures', async () => {
    const report = path('full/m.json');
    const { status, stderr } = await inShell(
      `mkdir ${path('full')}; echo old >${report}; ulimit -f 0; "$@" -o ${report} true`,
    );
    assert.deepEqual(
      [status, readFileSync(report, 'utf8'), readdirSync(path('full'))],
      [1, 'old\n', ['m.json']],
    );
    assert.match(stderr, /peak resident[^]*cannot write .*file size limit/);
  });

  it('compares a run with a baseline, fails on growth, and prints the report again', async () => {
    const [main, change] = [path('main.json'), path('change.json')];
    await runCli(['run', '-o', main, ...FILL_64_MIB]);
    const flags = ['run', '--baseline', main, '--fail-growth', '10%'];
    const same = await runCli([...flags, ...FILL_64_MIB]);
    assert.equal(same.status, 0);
    assert.match(same.stderr, /passed: the resident peak is 6.*baseline's .*6.*% is within 10%\n$/);
    const grown = await runCli([...flags, '-o', change, ...FILL_64_MIB.with(3, 'bs=96M')]);
    assert.equal(grown.status, 1);
    assert.match(grown.stderr, /^memheat: FAILED: .*: \+[45]\d(\.\d)?% is above 10%\n$/);
    const { stdout } = await runCli(['report', change]);
    assert.match(
      stdout,
      /^memheat: dd .*\n +peak resident +9\d\.\d MiB[^]*FAILED: .* above 10%\n$/,
    );
  });

  it('starts no command for a comparison that cannot be made', async () => {
    for (const [flags, message] of [
      [['--fail-growth', '10%'], /name one with --baseline/],
      [['--baseline', path('none.json')], /cannot read .*no such file/],
      [['--baseline', path('cut.json', '{"route":')], /not whole JSON/],
      [['--baseline', path('other.json', '{}')], /"command" is missing or wrong/],
      [['--baseline', path('other.json'), '--fail-growth', '10'], /with its sign/],
    ]) {
      const { status, stderr } = await runCli(['run', ...flags, 'touch', path('compared')]);
      assert.match(stderr, message);
      assert.ok(status > 0 && !existsSync(path('compared')));
    }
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
      ['run', '--cgroup', 'off', 'sh', '-c', `${workload} & ${workload}; wait`],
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
