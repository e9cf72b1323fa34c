import assert from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { runCli } from '../support/cli.js';
import { scratchFiles } from '../support/scratch.js';
import { HOSTILE_NAME, recordingOf, region, workingSet } from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

const FIXTURE = fileURLToPath(new URL('../record/fixtures/version-1.jsonl', import.meta.url));

const report = (...args) => runCli(['report', ...args]);
const targetsOf = async (...args) => JSON.parse((await report(...args, '--json')).stdout).targets;

describe('memheat report', () => {
  const path = scratchFiles();

  it('counts unobserved regions as neither hot nor idle', async () => {
    const [target] = await targetsOf(FIXTURE);
    assert.equal(target.name, 'shop/cart-0/redis');
    assert.equal(target.snapshots, 2);
    assert.deepEqual(target.hotBytes, {
      average: 1.5 * MIB,
      p0: MIB,
      p25: MIB,
      p50: 2 * MIB,
      p75: 2 * MIB,
      p100: 2 * MIB,
    });
    assert.deepEqual(target.idleSeconds, { p0: 0, p25: 0, p50: 6, p75: 6, p100: 6 });
    assert.equal(target.averageUnobservedBytes, 2 * MIB);
    assert.deepEqual(
      target.regions.map(({ start, end, accesses, age, heat }) => [
        start,
        end,
        accesses,
        age,
        heat,
      ]),
      [
        ['0x1000000', '0x1100000', 10, 1, 'hot'],
        ['0x1100000', '0x1400000', 0, 1, 'cold'],
        ['0x7fff4cfc0000', '0x7fff4d1c0000', 0, 1, 'unobserved'],
        ['0x1000000', '0x1100000', 2, 0, 'warm'],
      ],
    );
  });

  it('calls the working set unknown where most is unobserved, with or without a figure', async () => {
    const view = workingSet({ used: MIB, cold: 0, unobserved: { reclaim: 60 * MIB } });
    const recording = await recordingOf((feed) => {
      feed.set('reclaimed', { workingSet: { ...view, peakWorkingSetBytes: MIB } });
      feed.set('hidden', { workingSet: { ...view, windows: [] } });
    });
    const { stdout } = await report(path('unknown.memheat', recording));
    assert.match(stdout, /^working set over 10s +unknown +most.* 921\.6 KiB to 61\.1 MiB$/m);
    assert.match(stdout, /^working set +unknown +most memory is unobserved$/m);
    assert.doesNotMatch(stdout, /peak working set|95%/);
  });

  it('gives null, not zero, where --skip leaves nothing', async () => {
    const [twice, once] = await targetsOf(FIXTURE, '--skip', 1);
    assert.deepEqual([twice.hotBytes.p0, once.hotBytes.p50], [2 * MIB, null]);
    assert.match((await report(FIXTURE, '--skip', 2)).stderr, /leaves none of the 2 snapshots/);
  });

  it('draws hot, cold and unobserved apart, with the gaps taken out', async () => {
    const { stdout } = await report(FIXTURE, '--target', 'cart');
    assert.match(stdout, /^\[heap\] +41:0x10\w+ █+$/m);
    assert.match(stdout, /^ +41:0x1[1-3]\w+ ·+$/m);
    assert.match(stdout, /^libc\.so\.6 +41:0x7fff\w+ \?+$/m);
    assert.match(stdout, /^anonymous +42:0x\w+ ·+░+$/m);
    assert.match(stdout, /^working set over 5s +2\.0 MiB +95% interval 1\.9 MiB to 2\.1 MiB$/m);
    assert.doesNotMatch(stdout, /physical/);
  });

  it('gives bytes by idle time, what is cold, and an estimate by mapping', async () => {
    const { stdout } = await report(FIXTURE, '--by', 'mapping');
    assert.match(stdout, /by how long they had been idle\nin use +\S+ MiB +█/);
    assert.match(stdout, /\ncold for /);
    assert.match(stdout, /\nMAPPING +RESIDENT.*\n(.*\n)*\[heap\] /);
  });

  it('calls nothing idle for longer than the recording', async () => {
    const { stdout } = await report('test/released/fixtures/6faf9c7/recording.jsonl');
    assert.equal(/^idle time.* (\S+)$/m.exec(stdout)[1], /snapshots in (\S+);/.exec(stdout)[1]);
  });

  it('writes every region as CSV, and leaves the unknown empty', async () => {
    const lines = (await report(FIXTURE, '--csv')).stdout.trimEnd().split('\n');
    assert.equal(lines.length, 1 + 4 + 1 + 4);
    assert.equal(
      lines[6],
      'shop/cart-0/redis,1,2,6,41,0x1000000,0x1100000,1048576,10,10,1,2,,[heap]',
    );
    assert.match(lines[8], /,2097152,,,,,shared,[^,]*$/);
  });

  it("gives the same figures after a trip through damo's format", async () => {
    await report(FIXTURE, '--format', 'damo', '--output', path('damon.data'));
    assert.equal(readFileSync(path('damon.data'))[0], 0x78, 'a zlib stream');
    const [there, back] = await Promise.all([targetsOf(FIXTURE), targetsOf(path('damon.data'))]);
    assert.deepEqual(
      back,
      there.map((target) => ({ ...target, workingSet: null })),
    );
  });

  it('keeps hostile names as text in every format', async () => {
    const text = await recordingOf((feed) => {
      feed.set('a', { labels: { pid: '7', comm: `=${HOSTILE_NAME}` } });
      feed.named.set('a', [{ pid: 7, start: 0, end: 8, name: '\x1b]0;x\x07\n' }]);
      feed.aggregate('a', [region(0, 8, 1)]);
    });
    const file = path('names', text);
    const [plain, csv, html, json] = await Promise.all(
      ['text', 'csv', 'html', 'json'].map(
        async (format) => (await report(file, '--format', format)).stdout,
      ),
    );
    for (const output of [plain, csv, json])
      assert.doesNotMatch(output.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
    assert.ok(plain.includes('\\n\\x1b[31m\\x9b\\u202e'));
    assert.match(csv, /^target.*\n"'=<img.*<!--""',.*\(7\)",0,.*\n$/);
    assert.ok(!html.includes('<img') && html.includes('\\u003cimg'));
    assert.equal(JSON.parse(json).targets[0].labels.comm, `=${HOSTILE_NAME}`);
  });

  it('replaces a file only with --force, and never the recording', async () => {
    const output = path('page.html', 'precious'.repeat(100_000));
    chmodSync(output, 0o644);
    const refused = await report(FIXTURE, '--html', output);
    assert.equal(refused.status, 1);
    assert.match(refused.stderr, /^memheat: .* already exists: .*--force.*\n$/);
    assert.equal(
      (await report(FIXTURE, '--html', output, '--force', '--target', 'none')).status,
      1,
    );
    assert.match(readFileSync(output, 'utf8'), /^precious/);

    assert.equal((await report(FIXTURE, '--html', output, '--force')).status, 0);
    assert.match(readFileSync(output, 'utf8'), /^<!doctype html>.*<\/html>\n$/s);
    assert.equal(statSync(output).mode & 0o777, 0o600);

    const copy = path('copy', readFileSync(FIXTURE));
    assert.equal((await report(copy, '--csv', '--output', copy, '--force')).status, 2);
    assert.deepEqual(readFileSync(copy), readFileSync(FIXTURE));
  });

  it('fails with one line, and leaves no empty file', async () => {
    const cases = [
      [[path('missing')], 1, /no such file/],
      [[path('.')], 1, /is a directory/],
      [[path('empty', ''), '--html', path('out')], 1, /is empty/],
      [[FIXTURE, '--target', 'none', '--html', path('out')], 1, /no target's name/],
      [[FIXTURE, '--format', 'damo', '--output', '/dev/full'], 1, /disk is full/],
      [[FIXTURE, '--skip', '-1'], 2, /whole number/],
      [[FIXTURE, '--json', '--csv'], 2, /cannot be used with/],
    ];
    for (const [args, expected, pattern] of cases) {
      const { status, stdout, stderr } = await report(...args);
      assert.deepEqual([status, stdout, stderr.split('\n').length], [expected, '', 2], stderr);
      assert.match(stderr, pattern);
    }
    assert.ok(!existsSync(path('out')));
  });

  it('reads a cut recording from a pipe, with a warning', async () => {
    const prefix = ['sh', '-c', `head -c -60 '${FIXTURE}' | "$@"`, 'sh'];
    const { status, stdout, stderr } = await runCli(['report', '/dev/stdin', '--json'], { prefix });
    assert.deepEqual([status, JSON.parse(stdout).targets[0].snapshots], [0, 1]);
    assert.match(stderr, /^warning: .* is cut off/);
  });
});
