import assert from 'node:assert/strict';
import { runCli } from '../support/cli.js';
import { assertNear, needsKernel, ownedByEachTest } from '../support/kernel.js';
import { startParts } from '../support/parts.js';
import { scratchFiles } from '../support/scratch.js';
import { HOSTILE_NAME } from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

describe('what the memory is', () => {
  needsKernel();
  const path = scratchFiles();
  const own = ownedByEachTest();

  async function measured(mode, flags, file = path('data')) {
    const { pid } = own(await startParts(file, mode));
    const { status, stdout, stderr } = await runCli([
      'wss',
      '--pid',
      pid,
      '--tree',
      '--cpu-budget',
      '10%',
      ...flags,
    ]);
    assert.equal(status, 0, stderr);
    return flags.includes('--json') ? JSON.parse(stdout).targets[0] : stdout;
  }

  /** `expected` has a pattern for a row's name, and its resident and used MiB. */
  async function assertRows(mode, by, expected) {
    const target = await measured(mode, [
      '--by',
      by,
      '--duration',
      '8s',
      '--windows',
      '4s',
      '--json',
    ]);
    const { rows } = target.breakdown;
    for (const [pattern, residentMib, usedMib] of expected) {
      const isNear = (bytes, mib) => Math.abs(bytes / MIB - mib) <= Math.max(mib / 10, 2);
      const isRight = (row) =>
        pattern.test(row.name) &&
        isNear(row.residentBytes, residentMib) &&
        isNear(row.bytes, usedMib) &&
        isNear(row.coldBytes, residentMib - usedMib);
      assert.ok(rows.some(isRight), `${pattern}: ${JSON.stringify(rows, undefined, 1)}`);
    }
    const sumOf = (field) => rows.reduce((sum, row) => sum + row[field], 0);
    assertNear(sumOf('residentBytes'), target.residentBytes, 0.01);
    assertNear(sumOf('bytes'), target.windows.at(-1).bytes, 0.02);
    assert.deepEqual(
      rows,
      rows.toSorted((a, b) => b.coldBytes - a.coldBytes),
    );
  }

  it('is named by mapping, with a file that is mapped twice counted once', () =>
    assertRows('family', 'mapping', [
      [/^anonymous at 0x/, 96, 32],
      [/^anonymous at 0x/, 40, 20],
      [/\/data$/, 48, 16],
      [/^memfd:pool$/, 24, 0],
      [/^thread stacks \(4\)$/, 16, 0],
      [/^glibc's arenas$/, 20, 0],
    ]));

  it('is told by process, with what a family shares counted once', () =>
    assertRows('family', 'process', [
      [/^parts \(\d+\)$/, 206, 48],
      [/^child \(\d+\)$/, 40, 20],
    ]));

  it('is told by file', () =>
    assertRows('plain', 'file', [
      [/\/data$/, 48, 16],
      [/^in no file$/, 132, 32],
    ]));

  it('keeps a hostile name as text', async () => {
    const text = await measured(
      'plain',
      ['--by', 'file', '--duration', '3s'],
      path(HOSTILE_NAME.replaceAll('/', '')),
    );
    assert.match(text, /onerror.* 48.0 MiB/);
    assert.doesNotMatch(text.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
  });

  it('is a leak where it grows and goes cold', async () => {
    const { growth, breakdown } = await measured('leak', [
      '--by',
      'mapping',
      '--duration',
      '30s',
      '--windows',
      '3s',
      '--json',
    ]);
    assert.ok(growth.looksLikeLeak, JSON.stringify(growth));
    assertNear(growth.bytesPerSecond, MIB / 2, 0.2);
    assertNear(breakdown.rows.find(({ name }) => name === '[heap]').bytesPerSecond, MIB / 2, 0.2);
  });
});
