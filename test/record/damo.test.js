import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import zlib from 'node:zlib';
import fc from 'fast-check';
import { hexAddress } from '../../dist/model/names.js';
import { DAMO_LIMIT_BYTES } from '../../dist/record/damo/json.js';
import { damoText } from '../../dist/record/damo/write.js';
import { runCli } from '../support/cli.js';
import { recordingOf, region } from '../support/scripted-feed.js';
import { anyRun, essentials, parse, recordRun, SEEDED } from './support.js';

const toDamo = (recording) => [...damoText(parse(recording))].join('');

function damoFile(regions, record = {}) {
  const intervals = { sample_us: '5 ms', aggr_us: '100,000', ops_update_us: 1e6 };
  const snapshots = [{ start_time: '0', end_time: '100 ms', regions }];
  return JSON.stringify([{ target_id: null, intervals, snapshots, ...record }]);
}

describe("damo's format", () => {
  it('keeps regions, counts and ages on the way out and back', () =>
    fc.assert(
      fc.asyncProperty(anyRun, async (run) => {
        const recording = await recordRun(run);
        const kept = ({ samples, regions }) => ({
          samples,
          regions: regions
            .map((region) => ({ ...essentials(region), ageMs: Math.round(region.ageMs * 1000) }))
            .sort((a, b) => a.pid - b.pid),
        });
        const back = parse(zlib.deflateSync(toDamo(recording)));
        assert.deepEqual(back.snapshots.map(kept), parse(recording).snapshots.map(kept));
        assert.equal(back.entries[0].labels.comm, run.comm);
      }),
      SEEDED,
    ));

  it('shows damo one record for each process, and no unobserved region', async () => {
    const regions = [
      region(0, 1, 1),
      region(1, 2, 0, { unobserved: 'shared' }),
      region(0, 4, 0, { pid: 8 }),
    ];
    const text = await recordingOf((feed) => {
      for (let turn = 0; turn < 500; turn++) feed.aggregate('a', regions, { samples: 200, ms: 10 });
    });
    const [first, second] = JSON.parse(toDamo(text));
    assert.deepEqual([first.target_id, second.target_id, first.snapshots.length], [7, 8, 500]);
    assert.equal(first.intervals.aggr_us / first.intervals.sample_us, 200);
    assert.deepEqual(first.snapshots[0].regions, [
      {
        start: '0',
        end: '4096',
        nr_accesses: { samples: 1, percent: 1 },
        age: { usec: 0, aggr_intervals: 0 },
      },
    ]);
  });

  it("outlines the hot memory for damo's default heatmap, though it came late", async () => {
    const [stack, heap] = [region(2 ** 34, 2 ** 34 + 4, 20), 2 ** 30];
    const text = await recordingOf((feed) => {
      feed.aggregate('a', [region(100, 110, 20), stack]);
      const grown = [region(heap, heap + 8000, 0), region(heap + 8000, heap + 9000, 10)];
      const beyondHole = region(heap + 9500, heap + 9600, 10);
      feed.aggregate('a', [region(100, 110, 20), ...grown, beyondHole, stack]);
    });
    const [outline, real] = JSON.parse(toDamo(text));
    const pages = outline.snapshots[0].regions.map(({ start, end }) => [start / 4096, end / 4096]);
    assert.deepEqual(pages, [
      [heap - 1, heap - 1],
      [heap, heap + 9600],
      [heap + 9601, heap + 9601],
    ]);
    assert.deepEqual([outline.target_id, real.snapshots.length], [real.target_id, 2]);
    assert.equal(parse(toDamo(text)).snapshots.length, 2);
  });

  it('reads each way in which damo writes a number', () => {
    const text = damoFile([
      {
        start: '4,096',
        end: 8192,
        nr_accesses: { samples: null, percent: 25 },
        age: { usec: '1 m 3 s', aggr_intervals: null },
      },
      {
        start: '8192',
        end: '12 KiB',
        nr_accesses: { samples: '3', percent: null },
        age: { usec: null, aggr_intervals: '1,000' },
      },
      { start: 'HUGE', end: '18,446,744,073,699,069,952' },
    ]).replace('"HUGE"', '18446744073699065856');
    const [percent, samples, bare] = parse(text).snapshots[0].regions;
    assert.deepEqual(
      [percent.start, percent.accesses, percent.age, percent.ageMs],
      [1, 5, 630, 63_000],
    );
    assert.deepEqual(
      [samples.end, samples.accesses, samples.age, samples.ageMs],
      [3, 3, 1000, 100_000],
    );
    assert.deepEqual(
      [hexAddress(bare.start), bare.unobserved],
      ['0xffffffffff600000', 'unsampled'],
    );
  });

  it('keeps a target id beyond 2^53', () => {
    const text = damoFile([], { target_id: 'ID' }).replace('"ID"', '18446623438842320001');
    assert.equal(parse(text).entries[0].id, 'DAMON target 18446623438842320001');
  });

  it('names the field that is wrong', () => {
    for (const bad of [
      { start: 'soon', end: 1 },
      { start: 2, end: 1 },
      { start: '1 constructor', end: 9 },
    ]) {
      assert.throws(
        () => parse(damoFile([bad])),
        /unexpected JSON at \/0\/snapshots\/0\/regions\/0/,
      );
    }
  });

  it('gives the whole snapshots of a file that is cut at any byte', async () => {
    const text = toDamo(
      await recordingOf((feed) => {
        feed.set('a', { labels: { comm: '"snapshots":[{]}\\' } });
        for (const accesses of [1, 2, 3]) feed.aggregate('a', [region(0, 8, accesses)]);
      }),
    );
    const whole = parse(text).snapshots;
    for (let length = 1; length < text.length; length++) {
      const cut = text.slice(0, length);
      const expected = cut.split('"unobserved":[]}}').length - 1;
      if (expected === 0) assert.throws(() => parse(cut), /cut off before the first snapshot/);
      else assert.deepEqual(parse(cut).snapshots, whole.slice(0, expected));
    }
    const { snapshots, warnings } = parse(zlib.deflateSync(text, { level: 0 }).subarray(0, -50));
    assert.equal(snapshots.length, 2);
    assert.match(warnings.join(), /cut off/);
  });

  it('refuses a small file that unpacks beyond the limit', () => {
    const options = { finishFlush: zlib.constants.Z_FULL_FLUSH };
    const mebibyte = zlib.deflateRawSync(Buffer.alloc(2 ** 20, ' '), options);
    const blocks = Array(DAMO_LIMIT_BYTES / 2 ** 18).fill(mebibyte);
    const bomb = Buffer.concat([zlib.deflateSync('[', options), ...blocks]);
    assert.throws(() => parse(bomb), /more than 256 MiB of JSON/);
  });
});

describe("damo's own test files (skipped unless they are in ../shared/damo)", () => {
  const directory = fileURLToPath(new URL('../../../shared/damo/', import.meta.url));
  before(function () {
    if (!existsSync(directory)) this.skip();
  });
  const report = async (name, ...flags) => {
    const { stdout } = await runCli(['report', directory + name, '--json', ...flags]);
    return JSON.parse(stdout).targets[0];
  };

  it("gives damo's hot bytes", async () => {
    const { snapshots, hotBytes, idleSeconds } = await report('damon.data', '--skip', 20);
    const { average, p25, p50, p75, p100 } = hotBytes;
    assert.equal(snapshots, 543);
    assert.deepEqual(
      [average, p25, p50, p75, p100],
      [113456913, 100024320, 100024320, 100028416, 206434304],
    );
    assert.equal(idleSeconds.p50, null, 'the file has no ages');
  });

  it("gives damo's idle times", async () => {
    const { regions, idleSeconds } = await report('damon.data.snapshot.nofilter');
    const { p25, p50, p75, p100 } = idleSeconds;
    assert.equal(regions.length, 132);
    assert.equal(
      (regions.reduce((sum, { bytes }) => sum + bytes, 0) / 2 ** 30).toFixed(3),
      '59.868',
    );
    assert.deepEqual([p25, p50, p75, p100], [2673.6, 5715.8, 6193.6, 6648.2]);
  });
});
