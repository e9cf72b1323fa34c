// What each release offered keeps working. Its fixtures were made by that release: never change them.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { METRICS } from '../../dist/export/collect.js';
import { TARGET_ATTRIBUTES } from '../../dist/export/opentelemetry.js';
import * as memheat from '../../dist/index.js';
import { checkSamplerOptions } from '../../dist/model/sampler-options.js';
import { openRecording } from '../../dist/record/open.js';
import { runCli } from '../support/cli.js';
import { flagsIn } from './flags.js';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
/** The folder of each release's fixtures. Both write version 1 of the recording format. */
const RELEASES = { '881d6dc': 'fixtures', '6faf9c7': 'fixtures/6faf9c7' };

const node = (...args) =>
  promisify(execFile)(process.execPath, args).catch(({ stdout, stderr }) =>
    assert.fail(stdout + stderr),
  );
const assertNoneLost = (released, now) =>
  assert.deepEqual(
    released.filter((name) => !now.includes(name)),
    [],
  );

/** `now` without the members that objects have gained since. */
function releasedPart(now, released) {
  if (now === null || released === null || typeof now !== 'object' || typeof released !== 'object')
    return now;
  if (Array.isArray(now)) return now.map((item, i) => releasedPart(item, released[i]));
  return Object.fromEntries(
    Object.keys(released).map((key) => [key, releasedPart(now[key], released[key])]),
  );
}

function describeRelease(commit, folder) {
  const fixture = (name) => readFileSync(pathOf(`${folder}/${name}`), 'utf8');
  const RELEASED = JSON.parse(fixture('interface.json'));
  const RECORDING = pathOf(`${folder}/recording.jsonl`);

  for (const [command, flags] of Object.entries(RELEASED.flags)) {
    it(`keeps the flags of ${command}`, async () => {
      assertNoneLost(flags, flagsIn((await runCli([command, '--help'])).stdout));
    });
  }

  it('keeps its exports, and its reasons for unobserved memory with their codes', () => {
    assertNoneLost(RELEASED.exports, Object.keys(memheat));
    for (const [reason, outcome] of Object.entries(RELEASED.reasons)) {
      assert.equal(memheat.unobserved(reason), outcome, reason);
    }
  });

  for (const route of RELEASED.routes ?? []) {
    it(`keeps the ${route} route`, () => {
      assert.equal(checkSamplerOptions({ route }).route, route);
    });
  }

  it('keeps its metrics, with their types, units and labels', () => {
    const now = METRICS.map(({ name, otelName, type, unit, labels = [] }) =>
      [name, otelName, type, unit, ...labels].join(' '),
    );
    assertNoneLost(RELEASED.metrics, now);
    assert.deepEqual(releasedPart(TARGET_ATTRIBUTES, RELEASED.attributes), RELEASED.attributes);
  });

  it('compiles and runs a program that was written against its types', async () => {
    // The output lies inside the package, so that "memheat" resolves to it.
    const built = pathOf(`../../build/released/${commit}`);
    await node(
      pathOf('../../node_modules/typescript/bin/tsc'),
      ...[
        '--ignoreConfig',
        '--strict',
        '--skipLibCheck',
        '--module',
        'nodenext',
        '--types',
        'node',
      ],
      ...['--rootDir', pathOf(folder), '--outDir', built, pathOf(`${folder}/program.ts`)],
    );
    const { accessedPages, hotRegionPages, ...rest } = JSON.parse(
      (await node(`${built}/program.js`)).stdout,
    );
    for (const pages of [accessedPages, hotRegionPages]) {
      assert.ok(Math.abs(pages - 1000) <= 100, `${pages} pages are hot`);
    }
    assert.deepEqual(rest, RELEASED.programOutput);
  });

  it('reports on a recording of version 1 as the release did', async () => {
    const { status, stdout, stderr } = await runCli(['report', RECORDING, '--json']);
    assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
    const released = JSON.parse(fixture('report.json'));
    assert.deepEqual(releasedPart(JSON.parse(stdout), released), released);
  });

  it('reads every region of every snapshot in that recording', async () => {
    const released = fixture('report.csv').trimEnd().split('\n');
    const now = (await runCli(['report', RECORDING, '--csv'])).stdout.trimEnd().split('\n');
    const columns = released[0].split(',').length;
    assert.deepEqual(
      now.map((row) => row.split(',').slice(0, columns).join()),
      released,
    );
  });

  it('reads every other line of it, with every field', () => {
    const lines = fixture('recording.jsonl')
      .trimEnd()
      .split('\n')
      .slice(1, -1)
      .map((line) => JSON.parse(line));
    const entries = [...openRecording(RECORDING, assert.fail).entries];
    const kindOf = ({ type, target }) => `${type} of ${target}`;
    assert.deepEqual(entries.map(kindOf), lines.map(kindOf));
    for (const [i, line] of lines.entries()) {
      const { workingSet, mappings, ...entry } = entries[i];
      if (line.type === 'mappings') {
        const rows = line.processes.flatMap(({ pid, rows }) =>
          rows.map(([, pages, name]) => [pid, pages, name]),
        );
        assert.deepEqual(
          mappings.map(({ pid, start, end, name }) => [pid, end - start, name]),
          rows,
        );
      } else if (line.type !== 'regions') {
        // A line's place in the file stands for its time.
        assert.deepEqual(releasedPart({ ...entry, ...workingSet, atMs: line.atMs }, line), line);
      }
    }
  });
}

for (const [commit, folder] of Object.entries(RELEASES))
  describe(`the interface of ${commit}`, () => describeRelease(commit, folder));
