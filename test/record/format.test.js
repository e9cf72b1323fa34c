import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { MemheatError } from '../../dist/model/errors.js';
import { AgeClock } from '../../dist/record/age-clock.js';
import { wholeLines } from '../../dist/record/chunks.js';
import { LONGEST_LINE_BYTES } from '../../dist/record/format.js';
import { recordingOf, region, workingSet } from '../support/scripted-feed.js';
import { anyRun, essentials, parse, recordRun, SEEDED } from './support.js';

// Never change this file: it stands for the recordings that users hold.
const VERSION_1 = readFileSync(new URL('fixtures/version-1.jsonl', import.meta.url), 'utf8');

describe('the recording format', () => {
  it('reads version 1', () => {
    const { info, entries, snapshots, warnings } = parse(VERSION_1);
    assert.deepEqual(warnings, []);
    assert.deepEqual(info, {
      format: 'memheat',
      route: 'madvise',
      startedAt: '2026-12-20T01:00:00.000Z',
    });
    assert.deepEqual(snapshots[2].regions.map(Object.values), [
      [41, 4096, 4352, 10, 1, 2000, undefined],
      [41, 4352, 5120, 0, 1, 2000, undefined],
      [41, 34359005120, 34359005632, 3, 1, 2000, 'shared'],
      [42, 4096, 4352, 2, 0, 0, undefined],
    ]);
    assert.equal(snapshots[2].samples, 10);
    assert.deepEqual(snapshots[2].intervals, { sampleMs: 400, aggregationMs: 4000 });
    assert.equal(snapshots[1].regions[0].pid, undefined);
    const last = (type) => entries.findLast((entry) => entry.type === type);
    assert.equal(last('target').labels.pod, 'cart-0');
    assert.equal(last('workingSet').workingSet.windows[0].highBytes, 2228224);
    assert.deepEqual(last('mappings').mappings[0], {
      pid: 41,
      start: 4096,
      end: 5120,
      name: '[heap]',
    });
  });

  it('passes over the fields, lines and reasons of a later release', () => {
    const later = VERSION_1.replace('{"type":"end"', '{"type":"news"}\n$&')
      .replaceAll('"samples"', '"extra":[1],$&')
      .replace('3,1,"shared"', '3,1,"novel",5');
    const { snapshots, warnings } = parse(later);
    assert.deepEqual(warnings, []);
    assert.equal(snapshots[2].regions[2].unobserved, 'novel');
  });

  it('gives back what was recorded, however the bytes arrive', () =>
    fc.assert(
      fc.asyncProperty(anyRun, fc.integer({ min: 20, max: 500 }), async (run, chunkBytes) => {
        const { entries, snapshots, warnings } = parse(await recordRun(run), chunkBytes);
        assert.deepEqual(warnings, []);
        assert.equal(entries[0].labels.comm, run.comm);
        assert.deepEqual(
          snapshots.map(({ regions, samples, startMs, endMs }) => {
            return { regions: regions.map(essentials), ms: Math.round(endMs - startMs), samples };
          }),
          run.aggregations.map((given) => ({ ...given, regions: given.regions.map(essentials) })),
        );
      }),
      SEEDED,
    ));

  it('gives every whole snapshot, and a warning, when cut at any byte', () =>
    fc.assert(
      fc.asyncProperty(anyRun, async (run) => {
        const bytes = Buffer.from(await recordRun(run));
        const whole = parse(bytes).snapshots;
        for (let length = 0; length < bytes.length; length++) {
          const cut = bytes.subarray(0, length);
          if (!cut.includes('\n')) {
            assert.throws(() => parse(cut), length === 0 ? /is empty/ : /cut off .* first line/);
            continue;
          }
          const { snapshots, warnings } = parse(cut);
          const expected = cut.toString().match(/^\{"type":"regions".*\n/gm)?.length ?? 0;
          assert.deepEqual(snapshots, whole.slice(0, expected));
          assert.match(warnings.join(), /^FILE is cut off/);
        }
      }),
      { ...SEEDED, numRuns: 4 },
    ));

  it('loses at most two lines to a damaged byte, and fails only with a message', () => {
    const place = fc.nat(VERSION_1.length - 1);
    const lines = parse(VERSION_1).entries.length;
    fc.assert(
      fc.property(place, fc.nat(255), (at, byte) => {
        const bytes = Buffer.from(VERSION_1).fill(byte, at, at + 1);
        const line = VERSION_1.slice(0, at).split('\n').length;
        try {
          const { entries } = parse(bytes);
          // Lines 2 and 5 declare targets, and a line without its target is lost as well.
          if (![2, 4, 5].includes(line)) assert.ok(entries.length >= lines - 2);
        } catch (error) {
          assert.ok(error instanceof MemheatError && line === 1, error);
        }
      }),
      { ...SEEDED, numRuns: 1500 },
    );
  });

  it('keeps the peaks, the charge, and what was released', async () => {
    const windows = [
      {
        seconds: 1,
        bytes: 9,
        lowBytes: 8,
        highBytes: 12,
        coldBytes: { anon: 0, file: 0, shmem: 0 },
        releasedBytes: 4,
        ageSeconds: 0.5,
      },
    ];
    const view = {
      residentBytes: { anon: 5, file: 0, shmem: 0 },
      unobservedBytes: {},
      hugeBytes: 0,
      sampledPages: 1,
      periodSeconds: 2,
      windows,
      residentPeaks: [{ seconds: 1, bytes: 9 }],
      peakResidentBytes: 11,
      peakWorkingSetBytes: 10,
    };
    const charge = {
      ...{
        chargedBytes: 30,
        kernelBytes: 20,
        swapBytes: 0,
        limitBytes: 99,
        reclaimableKernelBytes: 4,
      },
      kernelParts: { slab: 8, page_tables: 6, stacks: 3, sockets: 2, other: 1 },
    };
    const text = await recordingOf((feed) => feed.set('a', { workingSet: view, charge }));
    assert.deepEqual(parse(text).entries.at(-1), {
      type: 'workingSet',
      target: 0,
      workingSet: view,
      charge,
    });
  });

  it('reads a recording that an editor or a JSON tool has been through', () => {
    const { entries } = parse(VERSION_1);
    const reversed = (line) => {
      const fields = Object.entries(JSON.parse(line)).reverse();
      return JSON.stringify(Object.fromEntries(fields), null, 1).replaceAll('\n', '');
    };
    for (const text of [
      `${VERSION_1}\n`,
      `\n${VERSION_1.replaceAll('\n', '\r\n \r\n')}`,
      VERSION_1.replace(/.+/g, reversed),
      VERSION_1.replace('.000Z', '+00:00'),
      VERSION_1.replace('01:00:00.000Z', '03:00:00.000000+02:00'),
    ]) {
      const read = parse(text, 20);
      assert.deepEqual([read.warnings, read.entries], [[], entries]);
      assert.equal(Date.parse(read.info.startedAt), Date.UTC(2026, 11, 20, 1));
    }
  });

  it('takes an overlong line for damage, and counts blank lines in saying where', () => {
    const overlong = `\n\n${'x'.repeat(LONGEST_LINE_BYTES + 1)}\n`;
    const { warnings } = parse(VERSION_1.replace('\n', overlong));
    assert.match(warnings.join(), /damaged lines.*: 1, from line 3 on$/);
  });

  it('says where the damage is', () => {
    const { snapshots, warnings } = parse(VERSION_1.replace('[4096,256,20,0]', '[-1,256,20,0]'));
    assert.equal(snapshots.length, 2);
    assert.match(warnings.join(), /damaged lines.*: 1, from line 3/);
  });

  it('takes a time that no clock could tell for damage', () => {
    assert.equal(parse(VERSION_1.replace('"endMs":2000', '"endMs":1e308')).snapshots.length, 2);
  });

  it('does not mix up two recordings in one file', () => {
    const { snapshots, warnings } = parse(VERSION_1 + VERSION_1);
    assert.equal(snapshots.length, 3);
    assert.match(warnings.join(), /another recording starts at line 11/);
  });

  it('holds no overlong line in memory', () => {
    const chunks = ['ab\n0123', '4567', '89\ncd\nef'].map((text) => Buffer.from(text));
    assert.deepEqual([...wholeLines(chunks, 5)], ['ab', '', 'cd']);
  });

  it('tells an empty, a foreign and a newer file apart', () => {
    assert.throws(() => parse(''), /FILE is empty/);
    for (const foreign of ['hello\n', '{"a":1}\n', '[1,2]', '[{"a":1}]', '\x7fELF', 'x^not zlib']) {
      assert.throws(() => parse(foreign), /FILE is not a recording/);
    }
    assert.throws(
      () => parse('{"format":"memheat","version":2}\n'),
      /newer format version 2.*upgrade/,
    );
  });

  it('writes labels and working sets when they change, and mappings now and then', async () => {
    const text = await recordingOf((feed) => {
      feed.named.set('a', [{ pid: 7, start: 0, end: 8, name: '[heap]' }]);
      feed.set('a', { workingSet: workingSet({ used: 10, cold: 20 }) });
      for (let turn = 0; turn < 3; turn++) feed.aggregate('a', [region(0, 8, 1)]);
      feed.set('a', { labels: { pod: 'p' }, workingSet: workingSet({ used: 20, cold: 10 }) });
    });
    assert.equal(
      parse(text)
        .entries.map(({ type }) => type)
        .join(' '),
      'target workingSet regions regions regions mappings target workingSet',
    );
  });
});

describe('AgeClock', () => {
  it('adds up the real lengths of aggregations', () => {
    const clock = new AgeClock();
    for (const ms of [100, 2000, 500, 50]) clock.advance(ms);
    assert.deepEqual(
      [0, 1, 2, 3].map((age) => clock.ageMs(age)),
      [0, 500, 2500, 2600],
    );
  });

  it('stays exact for young ages and for the oldest when it forgets', () => {
    const clock = new AgeClock(4);
    for (let ms = 1; ms <= 100; ms++) clock.advance(ms);
    assert.equal(clock.ageMs(2), 99 + 98);
    assert.equal(Math.round(clock.ageMs(99)), (99 * 100) / 2);
  });
});
