import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { runCli, spawnCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFiles } from '../support/scratch.js';
import { startWorkload } from '../support/workload.js';

const QUICK = '--sample-interval 5ms --aggregation-interval 50ms --cpu-budget 20%'.split(' ');

/** A busy machine may not keep so short an interval, and memheat then warns of that as well. */
const errorsOf = ({ stderr }) => stderr.replace(/^.*the regions get a sample every.*\n/m, '');

describe('memheat record', () => {
  const path = scratchFiles();
  let workload;
  before(async () => (workload = await startWorkload({ sizeMib: 32, pauseMs: 2 })));
  after(() => workload?.stop());

  const record = (output, ...more) => [
    'record',
    '--pid',
    workload.pid,
    ...QUICK,
    '--output',
    output,
    ...more,
  ];
  const report = async (file) => JSON.parse((await runCli(['report', file, '--json'])).stdout);
  const snapshotsIn = (file) =>
    readFileSync(file, 'utf8').match(/^\{"type":"regions".*\n/gm)?.length ?? 0;

  it('writes a private, complete recording, over an old file if forced', async () => {
    const file = path('r', 'old'.repeat(1e6));
    const { status, stdout, stderr } = await runCli(record(file, '--duration', '1s', '--force'));
    assert.deepEqual([status, stdout], [0, ''], stderr);
    assert.equal(statSync(file).mode & 0o777, 0o600);
    assert.match(readFileSync(file, 'utf8'), /"type":"mappings".*"\[stack\]"/);
    const { warnings, targets } = await report(file);
    assert.deepEqual(warnings, []);
    assert.equal(targets[0].labels.pid, `${workload.pid}`);
    assert.ok(targets[0].workingSet.residentBytes.anon >= 2 ** 24);
    assert.match(stderr, new RegExp(`^wrote ${targets[0].snapshots} snapshots`, 'm'));
  });

  it('leaves every whole snapshot when it is killed', async () => {
    const recorder = spawnCli(record(path('r')));
    try {
      await eventually(() => assert.ok(snapshotsIn(path('r')) >= 3));
    } finally {
      await recorder.stop('SIGKILL');
    }
    assert.equal(statSync(path('r')).mode & 0o777, 0o600);
    const { warnings, targets } = await report(path('r'));
    assert.equal(targets[0].snapshots, snapshotsIn(path('r')));
    assert.match(warnings.join(), /cut off/);
  });

  it('stops with one line when it can write no more, and keeps what it wrote', async () => {
    const limited = await runCli(record(path('r')), { prefix: ['prlimit', '--fsize=6000'] });
    const { warnings, targets } = await report(path('r'));
    assert.equal(limited.status, 1);
    assert.ok(targets[0].snapshots > 0);
    assert.match(
      errorsOf(limited),
      new RegExp(
        `^memheat: cannot write .*size limit.*\\(${targets[0].snapshots} snapshots are kept\\)\n$`,
      ),
    );
    assert.match(warnings.join(), /cut off/);

    const full = await runCli(record('/dev/full'));
    assert.equal(full.status, 1);
    assert.match(errorsOf(full), /^memheat: cannot write "\/dev\/full": the disk is full; .*\n$/);
  });

  it('starts no command if the output cannot be had', async () => {
    for (const [output, why] of [
      [path('old', 'precious'), /already exists/],
      [path('no/r'), /no such file/],
    ]) {
      const { status, stderr } = await runCli([
        'record',
        '--output',
        output,
        '--',
        'touch',
        path('ran'),
      ]);
      assert.equal(status, 1);
      assert.match(stderr, why);
    }
    assert.deepEqual(
      [existsSync(path('ran')), readFileSync(path('old'), 'utf8')],
      [false, 'precious'],
    );
  });

  it('changes no file when it fails to start', async () => {
    for (const output of [path('new'), path('old', 'precious')]) {
      const { status } = await runCli([
        'record',
        '--output',
        output,
        '--force',
        '--',
        path('no-such-command'),
      ]);
      assert.equal(status, 1);
    }
    assert.deepEqual(
      [existsSync(path('new')), readFileSync(path('old'), 'utf8')],
      [false, 'precious'],
    );
  });
});
