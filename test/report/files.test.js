import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { parse } from '../record/support.js';
import { runCli, spawnCli } from '../support/cli.js';
import { scratchFiles } from '../support/scratch.js';

const FIXTURE = fileURLToPath(new URL('../record/fixtures/version-1.jsonl', import.meta.url));
const TEXT = readFileSync(FIXTURE, 'utf8');

describe("report's files", () => {
  const path = scratchFiles();

  const FORMS = {
    'a byte-order mark': `\ufeff${TEXT}`,
    'UTF-16 and CRLF': Buffer.from(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`, 'utf16le'),
    gzip: gzipSync(TEXT),
    'gzip in two members, and a mark': Buffer.concat(
      [`\ufeff${TEXT.slice(0, 300)}`, TEXT.slice(300)].map((part) => gzipSync(part)),
    ),
  };
  for (const [form, content] of Object.entries(FORMS)) {
    it(`read the same with ${form}`, () => {
      for (const chunkBytes of [1, 65536])
        assert.deepEqual(parse(content, chunkBytes), parse(TEXT));
    });
  }

  it('give the whole snapshots of gzip data that is cut off', () => {
    const { snapshots, warnings } = parse(gzipSync(TEXT).subarray(0, -30));
    assert.deepEqual(snapshots[0], parse(TEXT).snapshots[0]);
    assert.match(warnings.join(), /cut off/);
  });

  it('are stdin and stdout for "-"', async () => {
    const report = spawnCli(['report', '-', '--html', '-'], { cwd: path('') });
    report.child.stdin.end(gzipSync(TEXT));
    assert.match((await report.exited).stdout, /<html/);
  });

  it("are record's by default, and written in the format that their name ends in", async () => {
    path('recording.memheat', TEXT);
    for (const [name, start] of [
      ['r.html', /^<!doctype/i],
      ['r.json', /^\{/],
      ['r.csv', /^target,/],
    ]) {
      const { status, stderr } = await runCli(['report', '-o', name], { cwd: path('') });
      assert.equal(status, 0, stderr);
      assert.match(readFileSync(path(name), 'utf8'), start);
    }
  });

  it('may have names that are not UTF-8', async () => {
    const script = String.raw`cp ${FIXTURE} $'in\xff'; "$@" $'in\xff' -o $'out\xe9.csv'; head -c6 $'out\xe9.csv'; "$@" $'no\xff'`;
    const { stdout, stderr } = await runCli(['report'], {
      cwd: path(''),
      prefix: ['bash', '-c', script, 'bash'],
    });
    assert.equal(stdout, 'target');
    assert.match(stderr, /cannot read "no\\xff"/);
  });
});
