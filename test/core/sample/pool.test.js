import assert from 'node:assert/strict';
import { ClearPace } from '../../../dist/core/sample/clear-pace.js';
import { packRun } from '../../../dist/core/sample/confidence.js';
import { pooledCoverage, pooledMeasure } from '../../../dist/core/sample/pool.js';
import { byKind, PAGE_BYTES } from '../../../dist/model/memory.js';

const PAGES = 1_000_000;
const SHARE = 1 / 1024;
const SURVEY = { extents: [], mappedPages: { anon: PAGES, file: 0, shmem: 0 } };
const anon = (share) => byKind((kind) => (kind === 'anon' ? share * PAGES * PAGE_BYTES : 0));
const shareOf = (bytes) => Number((bytes / PAGE_BYTES / PAGES).toFixed(3));

const readingOf = (entries, tallies) => ({
  share: SHARE,
  entries: [entries, 0, 0],
  huge: [0, 0, 0],
  tallies: tallies.map(([pages, obstacle]) => ({ kind: 'anon', pages: pages / SHARE, obstacle })),
});

/** A slice that saw between these shares of the memory in use. Every fourth run is marked. */
function slice(place, misfit, low, high) {
  const runs = Array.from({ length: 128 }, (_, run) =>
    packRun((run * 8 + place) * 8, 8, run % 4 ? 0 : 8),
  );
  const measure = {
    misfit,
    resident: anon(1),
    observed: anon(1),
    accessed: anon((low + high) / 2),
    proven: anon(low),
    surelyCold: anon(1 - high),
    partlyWatched: anon(0),
    vanishedIdle: 0,
  };
  return { share: SHARE, measure, used: [runs, [], []], notCold: [runs, [], []] };
}

describe('the pool of a round’s slices', () => {
  const coverage = pooledCoverage([readingOf(1000, [[1000]])], SURVEY);
  const pooled = (...slices) => pooledMeasure(slices, coverage, SURVEY);

  it('divides the kernel’s count as the sample is divided, and counts a shared page once', () => {
    const readings = [readingOf(600, [[300]]), readingOf(400, [[100], [100, 'pinned']])];
    const [{ mappedBytes, observedBytes, unobservedBytes }] = pooledCoverage(readings, SURVEY);
    assert.deepEqual(
      [mappedBytes, observedBytes, unobservedBytes.pinned].map(shareOf),
      [0.5, 0.4, 0.1],
    );
  });

  it('takes in slices that fit badly where their bounds meet', () => {
    const alone = pooled(slice(0, 0, 0.24, 0.24));
    const both = pooled(slice(1, 0.5, 0.26, 0.26), slice(0, 0, 0.24, 0.24));
    assert.equal(shareOf(both.accessed.anon), 0.25);
    assert.ok(both.sampling.above.anon < alone.sampling.above.anon);
  });

  it('leaves them out where they would only widen the interval', () => {
    const { accessed, proven, misfit } = pooled(slice(1, 0.5, 0.1, 0.9), slice(0, 0, 0.24, 0.24));
    assert.deepEqual([shareOf(accessed.anon), shareOf(proven.anon), misfit], [0.24, 0.24, 0]);
  });
});

describe('the pace of a panel', () => {
  const AMPLE = { cpuShare: 0.01, isShort: false };
  const slices = [0, 1, 2, 3, 4, 5, 6, 7].map((i) => ({ clearedMs: 1000 * i }));

  for (const [what, paidMs, cpuMs, size, rounds] of [
    ['four rounds a window where all is cheap', 1000, 10, AMPLE, 4],
    ['two where the budget pays for no more', 1000, 30, AMPLE, 2],
    ['one where the allowance takes the whole window', 9500, 10, AMPLE, 1],
    ['one on a full node', 1000, 0, { ...AMPLE, isShort: true }, 1],
  ]) {
    it(`is ${what}`, () => {
      const pace = new ClearPace(10_000);
      pace.fit({ slices, paidMs }, cpuMs, size);
      assert.equal(pace.spacingMs, 10_000 / rounds);
      assert.deepEqual(pace.toClear(slices, 8000), slices.slice(0, 8 / rounds));
    });
  }

  it('clears, besides its share, every slice that has waited a whole period', () => {
    const pace = new ClearPace(10_000);
    pace.fit({ slices, paidMs: 0 }, 0, AMPLE);
    assert.deepEqual(pace.toClear(slices, 14_000), slices.slice(0, 5));
  });
});
