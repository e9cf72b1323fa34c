import assert from 'node:assert/strict';
import { FRESH_MS } from '../../../dist/core/budget/turn-size.js';
import { countedPart, coverageNow } from '../../../dist/core/rounds/counted.js';
import { coverageOf, measureWindow, updated } from '../../../dist/core/rounds/measure.js';
import { SweepLog } from '../../../dist/core/rounds/sweep-log.js';
import { AGES } from '../../../dist/core/source.js';
import { UsageHistory } from '../../../dist/core/working-set/usage-history.js';
import { MEMORY_KINDS, PAGE_BYTES, totalOf } from '../../../dist/index.js';

const WINDOW_MS = 10_000;
const NOW_MS = 100_000;
const QUIET = { ...new UsageHistory([WINDOW_MS]).over(0, NOW_MS), faults: 0 };
const NONE = { anon: 0, file: 0, shmem: 0 };
const pagesOf = (bytes) => Math.round(bytes / PAGE_BYTES);

const tally = (age, pages, more) => ({ kind: 'anon', sign: 'accessed', age, pages, ...more });
const sweepAt = (agoMs, more) => ({
  beganMs: NOW_MS - agoMs,
  endedMs: NOW_MS - agoMs,
  flushedTlb: true,
  kinds: MEMORY_KINDS,
  blindMs: 0,
  mappedAheadPages: 0,
  vanishedIdlePages: 0,
  vanishedUsedPages: 0,
  ...more,
});
const readingOf = (sweeps, tallies, more) => ({
  count: { tallies, hugePages: NONE, mappedAheadPages: 0 },
  sweeps,
  beganMs: NOW_MS,
  endedMs: NOW_MS,
  doubt: () => undefined,
  ...more,
});

/** The lower end, the figure and the upper end, in pages. */
function intervalOf({ proven, accessed, resident, surelyCold }) {
  return [totalOf(proven), totalOf(accessed), totalOf(resident) - totalOf(surelyCold)].map(pagesOf);
}
const measured = (sweeps, tallies, usage = QUIET) =>
  measureWindow(readingOf(sweeps, tallies), WINDOW_MS, usage);

describe('a window of a count', () => {
  const AGED = [tally(0, 100), tally(1, 200), tally(2, 700)];

  for (const [name, sweeps, expected] of [
    ['is exact from a sweep just a window back', [sweepAt(5000), sweepAt(10_000)], [300, 300, 300]],
    ['lies between the sweeps on both sides', [sweepAt(5000), sweepAt(15_000)], [100, 200, 300]],
    ['proves a share of a span that is a little long', [sweepAt(12_500)], [80, 100, 100]],
    ['proves nothing by a span that is far too long', [sweepAt(13_000)], [0, 100, 100]],
    ['widens by what a span is short', [sweepAt(9600)], [100, 100, 104]],
    [
      'widens by the moments between reads and their sweeps',
      [sweepAt(5000), sweepAt(10_000, { blindMs: 100 })],
      [300, 300, 303],
    ],
    [
      'reaches back past a sweep without a flush',
      [sweepAt(10_000, { flushedTlb: false }), sweepAt(20_000)],
      [100, 300, 300],
    ],
    [
      'does not let a newer sweep without a flush pull the figure down',
      [sweepAt(9000, { flushedTlb: false }), sweepAt(15_000)],
      [100, 300, 300],
    ],
    [
      'lies between the flushed sweeps on both sides',
      [sweepAt(5000), sweepAt(9000, { flushedTlb: false }), sweepAt(15_000)],
      [300, 550, 1000],
    ],
    [
      'calls nothing cold with no flush',
      [sweepAt(10_000, { flushedTlb: false })],
      [100, 100, 1000],
    ],
    [
      'knows nothing of a kind that a sweep left out',
      [sweepAt(10_000, { kinds: ['file'] })],
      [0, 0, 1000],
    ],
  ]) {
    it(name, () => assert.deepEqual(intervalOf(measured(sweeps, AGED)), expected));
  }

  it('is absent until a sweep lies a window back', () => {
    assert.equal(measured([sweepAt(9500)], AGED), undefined);
  });

  it('takes in the whole window for whoever waits for it, where a sweep lies that far back', () => {
    const reading = readingOf([sweepAt(9700), sweepAt(12_000)], AGED);
    assert.equal(intervalOf(measureWindow(reading, WINDOW_MS, QUIET))[2], 103);
    const awaited = measureWindow({ ...reading, isAwaited: true }, WINDOW_MS, QUIET);
    assert.equal(intervalOf(awaited)[2], 300);
  });

  it('counts a hint in the figure alone, and a page of unknown past in the upper end alone', () => {
    const tallies = [
      tally(0, 10),
      tally(0, 20, { sign: 'hinted' }),
      tally(0, 40, { sign: 'unknown' }),
    ];
    assert.deepEqual(intervalOf(measured([sweepAt(10_000)], tallies)), [10, 30, 70]);
  });

  it('takes arrivals for accesses if they were faulted in, and for cold if idle pages moved', () => {
    const tallies = [tally(0, 500, { sign: 'arrived' })];
    const sweeps = [sweepAt(10_000, { vanishedIdlePages: 500 })];
    const sample = readingOf(sweeps, tallies, { count: { tallies, mappedAheadPages: 0 } });
    assert.deepEqual(intervalOf(measureWindow(sample, WINDOW_MS, QUIET)), [0, 0, 500]);
    assert.deepEqual(
      intervalOf(measureWindow(sample, WINDOW_MS, { ...QUIET, faults: 500 })),
      [500, 500, 500],
    );
  });

  it('takes a new frame with its bit set for used, whatever idle ones have gone', () => {
    const sweeps = [sweepAt(10_000, { vanishedIdlePages: 500 })];
    const tallies = [tally(0, 100, { sign: 'arrived' })];
    assert.deepEqual(intervalOf(measured(sweeps, tallies)), [0, 100, 100]);
  });

  it('takes idle pages that became a huge page for cold, though its bit is set', () => {
    const collapsed = (tallies) => {
      const count = { tallies, hugePages: { ...NONE, anon: 1024 }, mappedAheadPages: 0 };
      const reading = readingOf([sweepAt(10_000, { vanishedIdlePages: 512 })], tallies, { count });
      return intervalOf(measureWindow(reading, WINDOW_MS, QUIET));
    };
    const arrived = tally(0, 512, { sign: 'arrived' });
    assert.deepEqual(collapsed([arrived]), [0, 0, 512]);
    // Here the idle ones have turned up elsewhere, so it is a hot one that moved.
    assert.deepEqual(collapsed([arrived, tally(0, 512, { sign: 'unknown' })]), [0, 512, 1024]);
  });

  it('gives new frames with a clear bit the past of those that have gone', () => {
    const tallies = [tally(0, 500, { sign: 'unknown' })];
    const after = (vanishedIdlePages, vanishedUsedPages) =>
      measured([sweepAt(10_000, { vanishedIdlePages, vanishedUsedPages })], tallies);
    assert.deepEqual(intervalOf(after(300, 200)), [0, 200, 500]);
    assert.deepEqual(intervalOf(after(500, 200)), [0, 0, 500]);
    assert.deepEqual(intervalOf(after(100, 50)), [0, 50, 500]);
    assert.equal(pagesOf(after(700, 0).vanishedIdle), 200);
  });

  it('proves no page of a file that a fault may have mapped ahead', () => {
    const sweeps = [sweepAt(10_000, { mappedAheadPages: 150 })];
    assert.deepEqual(
      intervalOf(measured(sweeps, [tally(0, 160, { kind: 'file' })])),
      [10, 160, 160],
    );
  });

  it('leaves unobserved what has an obstacle, and what looks idle where that proves nothing', () => {
    const tallies = [
      tally(0, 1),
      tally(0, 2, { obstacle: 'hugetlb' }),
      tally(0, 4, { ifIdle: 'pinned' }),
      tally(1, 8, { ifIdle: 'pinned' }),
      tally(1, 16),
    ];
    const reading = readingOf([sweepAt(10_000)], tallies, { doubt: () => 'reclaim' });
    const [{ observedBytes, unobservedBytes }] = coverageOf(reading, WINDOW_MS);
    assert.equal(pagesOf(observedBytes), 5);
    assert.deepEqual(unobservedBytes, {
      hugetlb: 2 * PAGE_BYTES,
      pinned: 8 * PAGE_BYTES,
      reclaim: 16 * PAGE_BYTES,
    });
    assert.equal(totalOf(measureWindow(reading, WINDOW_MS, QUIET).surelyCold), 0);
  });

  describe('that follows an exact one', () => {
    const exact = {
      ...measured([sweepAt(10_000)], [tally(0, 100), tally(1, 900)]),
      atMs: NOW_MS - 1000,
    };
    const after = (sweeps, tallies) =>
      intervalOf(updated(exact, measured(sweeps, tallies), WINDOW_MS));

    it('only raises its upper end if it is rough', () => {
      assert.deepEqual(after([sweepAt(11_000)], [tally(0, 105), tally(1, 895)]), [100, 100, 105]);
    });

    it('gives way to a rough one once it is old, but never to one from far back', () => {
      const old = { ...exact, atMs: NOW_MS - 60_000 };
      const tallies = [tally(0, 100), tally(1, 900)];
      const replaced = (sweeps) =>
        updated(old, measured(sweeps, tallies), WINDOW_MS).atMs === NOW_MS;
      assert.equal(replaced([sweepAt(13_000)]), true);
      assert.equal(replaced([sweepAt(15_000)]), false);
      assert.equal(replaced([sweepAt(9000), sweepAt(30_000)]), false);
    });

    it('replaces it if it is exact too, or proves it wrong', () => {
      assert.deepEqual(after([sweepAt(10_000)], [tally(0, 50), tally(1, 950)]), [50, 50, 50]);
      assert.deepEqual(after([sweepAt(11_000)], [tally(0, 550), tally(1, 450)]), [500, 550, 550]);
    });
  });

  describe('carried over to now', () => {
    const reading = readingOf([sweepAt(10_000)], [tally(0, 100), tally(1, 900)]);
    const measure = measureWindow(reading, WINDOW_MS, QUIET);
    const counted = {
      coverage: coverageOf(reading, WINDOW_MS),
      distinctPages: { ...NONE, anon: 1000 },
    };

    function partAt(ageMs, anon, errorPages = 0) {
      const coverage = coverageNow(counted, { distinctPages: { ...NONE, anon }, errorPages });
      const now = {
        windowMs: WINDOW_MS,
        nowMs: NOW_MS + ageMs,
        countedMs: NOW_MS,
        usage: QUIET,
        freshMs: FRESH_MS,
      };
      const part = countedPart(measure, { ...now, coverage, kinds: MEMORY_KINDS });
      const { proven, accessed, widening, usage } = part;
      return [proven, accessed.anon, totalOf(widening), usage.fallen * PAGE_BYTES].map(pagesOf);
    }

    it('takes growth for use, and what has gone for released', () => {
      assert.deepEqual(partAt(1000, 1200), [100, 300, 0, 0]);
      assert.deepEqual(partAt(1000, 960), [100, 60, 40, 40]);
    });

    it('lets growth go cold as fast as it has been doing', () => {
      const later = readingOf([sweepAt(5000)], [tally(0, 100), tally(1, 1400)]);
      const next = measureWindow(
        { ...later, beganMs: 105_000, endedMs: 105_000 },
        WINDOW_MS,
        QUIET,
      );
      const coverage = coverageNow(counted, { distinctPages: { ...NONE, anon: 1700 } });
      const now = {
        windowMs: WINDOW_MS,
        nowMs: 107_000,
        countedMs: 105_000,
        usage: QUIET,
        freshMs: FRESH_MS,
      };
      const accessedBy = (of) =>
        pagesOf(countedPart(of, { ...now, coverage, kinds: MEMORY_KINDS }).accessed.anon);
      assert.equal(accessedBy(next), 300);
      assert.equal(accessedBy(updated(measure, next, WINDOW_MS)), 100);
    });

    it('has no figure where most of what is observed was not for all of the window', () => {
      const now = {
        windowMs: WINDOW_MS,
        nowMs: NOW_MS,
        countedMs: NOW_MS,
        usage: QUIET,
        freshMs: FRESH_MS,
      };
      const partWith = (other) =>
        countedPart(
          measured([sweepAt(10_000)], [tally(0, 100), tally(1, 900 - other.pages), other]),
          {
            ...now,
            coverage: counted.coverage,
            kinds: MEMORY_KINDS,
          },
        );
      for (const more of [{ sign: 'unwatched' }, { obstacle: 'pressure' }]) {
        assert.equal(pagesOf(totalOf(partWith(tally(0, 500, more)).widening)), 500);
        assert.equal(partWith(tally(0, 501, more)), undefined);
      }
    });

    const partOf = (more) =>
      countedPart(
        { ...measure, ...more },
        {
          windowMs: WINDOW_MS,
          nowMs: NOW_MS,
          countedMs: NOW_MS,
          freshMs: FRESH_MS,
          usage: QUIET,
          coverage: counted.coverage,
          kinds: MEMORY_KINDS,
        },
      );

    it('proves what was faulted in and has gone again, beside what has stayed', () => {
      assert.equal(pagesOf(partOf({ usage: { ...QUIET, risen: 70, grown: 20 } }).proven), 150);
    });

    it('leaves room for what cached translations may hide from a sample', () => {
      const sampling = { below: NONE, above: NONE, hiddenInTlb: 30 * PAGE_BYTES };
      assert.equal(pagesOf(partOf({ sampling }).widening.tlb), 30);
    });

    it('takes growth for unobserved where none of its kind could be seen', () => {
      const blind = readingOf([sweepAt(10_000)], [tally(0, 1000, { obstacle: 'pressure' })]);
      const [{ observedBytes, unobservedBytes }] = coverageNow(
        { ...counted, coverage: coverageOf(blind, WINDOW_MS) },
        { distinctPages: { ...NONE, anon: 1500 }, errorPages: 0 },
      );
      assert.deepEqual([observedBytes, unobservedBytes.pressure].map(pagesOf), [0, 1500]);
    });

    it('ignores a change of size within the error of the polls', () => {
      assert.deepEqual(partAt(1000, 1040, 50), [100, 100, 0, 0]);
    });

    it('opens at both ends with its age', () => {
      assert.deepEqual(partAt(30_000, 1000), [100, 100, 0, 0]);
      assert.deepEqual(partAt(45_000, 1000), [50, 100, 450, 0]);
      assert.deepEqual(partAt(60_000, 1000), [0, 100, 900, 0]);
    });
  });
});

describe('the log of sweeps', () => {
  const COUNT = { sweep: { blindMs: 1, flushedTlb: true }, mappedAheadPages: 0 };
  const sweep = (log, atMs) => log.add(COUNT, MEMORY_KINDS, { beganMs: atMs, endedMs: atMs });

  it('keeps each page between the right two sweeps, finely for its age, however many come', () => {
    const log = new SweepLog(600_000);
    let pages = [];
    for (let atMs = 0; atMs <= 900_000; atMs += 1000) {
      pages.push({ usedMs: atMs - 500, age: 0 });
      const ages = sweep(log, atMs);
      pages = pages.map(({ usedMs, age }) => ({ usedMs, age: ages[age] }));
    }
    const timesMs = log.sweeps.map(({ endedMs }) => endedMs);
    assert.ok(timesMs.length < AGES && timesMs.at(-1) <= 300_000);
    for (const { usedMs, age } of pages) {
      const [afterMs, beforeMs] = [timesMs[age] ?? -Infinity, timesMs[age - 1]];
      assert.ok(afterMs < usedMs && usedMs < beforeMs, `${usedMs} at age ${age}`);
      if (usedMs > 300_000)
        assert.ok(beforeMs - afterMs <= Math.max(1000, (900_000 - afterMs) / 5));
    }
  });

  it('calls a page that has gone idle only if it sat out a whole interval', () => {
    const log = new SweepLog(60_000);
    for (const atMs of [0, 1000, 2000]) sweep(log, atMs);
    log.noteVanished({ vanishedPages: [1, 2, 4, 8] });
    assert.deepEqual(
      log.sweeps.map(({ vanishedIdlePages }) => vanishedIdlePages),
      [12, 12, 8],
    );
    assert.deepEqual(
      log.sweeps.map(({ vanishedUsedPages }) => vanishedUsedPages),
      [0, 2, 6],
    );
  });
});
