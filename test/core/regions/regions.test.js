import assert from 'node:assert/strict';
import fc from 'fast-check';
import { PanelHints } from '../../../dist/core/panel-hints.js';
import { tuningFactor } from '../../../dist/core/regions/intervals.js';
import * as rules from '../../../dist/core/regions/regions.js';
import { seededRandom } from '../../../dist/index.js';
import { appendRange, limitRanges, pagesIn, threeRanges } from '../../../dist/model/ranges.js';

/** "1-2-3, 5-6" is [1,2), [2,3) and [5,6). */
function parse(text, counts = []) {
  return text
    .split(', ')
    .flatMap((chain) =>
      chain
        .split('-')
        .map(Number)
        .flatMap((end, i, all) => (i > 0 ? [{ start: all[i - 1], end }] : [])),
    )
    .map((range, i) => ({ ...range, accesses: counts[i] ?? 0, age: 0 }));
}

function assertBounds(regions, text) {
  const bounds = ({ start, end }) => [start, end];
  assert.deepEqual(regions.map(bounds), parse(text).map(bounds));
}

describe('DAMON’s rules', () => {
  it('finds the three ranges', () => {
    assertBounds(
      threeRanges(parse('10-20-25, 200-210-220, 300-305, 307-330')),
      '10-25, 200-220, 300-330',
    );
    assertBounds(threeRanges(parse('1-2, 5-6')), '1-2, 5-6');
    assert.deepEqual(threeRanges([]), []);
  });

  const usual = '10-20-30, 50-55-57-59, 70-80-90-100';
  for (const [from, ranges, expected] of [
    [usual, '5-27, 45-55, 73-104', '5-20-27, 45-55, 73-80-90-104'],
    [usual, '5-27, 56-57, 65-104', '5-20-27, 56-57, 65-80-90-104'],
    [usual, '5-27, 61-63, 65-104', '5-20-27, 61-63, 65-80-90-104'],
    [usual, '5-7, 30-32, 65-68', '5-7, 30-32, 65-68'],
    ['4-16, 24-32', '8-28', '8-16-24-28'],
    ['0-4-17', '0-15, 25-40', '0-4-15, 25-40'],
  ]) {
    it(`updates ${from} to ${ranges}`, () =>
      assertBounds(rules.fitRegions(parse(from), parse(ranges)), expected));
  }

  it('keeps count and age in each range that an old region spans', () => {
    const fitted = rules.fitRegions(
      [{ start: 0, end: 100, accesses: 7, age: 3 }],
      parse('5-10, 20-30, 200-210'),
    );
    assert.deepEqual(
      fitted.map(({ accesses, age }) => [accesses, age]),
      [
        [7, 3],
        [7, 3],
        [0, 0],
      ],
    );
  });

  it('merges like neighbours', () => {
    const regions = parse('0-100-112, 114-122-130-156-170-184-230', [0, 0, 10, 10, 20, 30, 1, 2]);
    assertBounds(rules.mergeRegions(regions, 9, 9999), '0-112, 114-130-156-170-230');
  });

  it('weighs a merged count and age by size', () => {
    const { start, end, accesses, age } = rules.mergeTwo(
      { start: 0, end: 100, accesses: 10, age: 9 },
      { start: 100, end: 300, accesses: 20, age: 21 },
    );
    assert.deepEqual([start, end, accesses, age], [0, 300, 16, 17]);
  });

  it('merges neither beyond the size limit nor unobserved with cold', () => {
    assertBounds(rules.mergeRegions(parse('0-10-20-30'), 0, 20), '0-20-30');
    const [cold, other] = parse('0-10-20');
    assertBounds(rules.mergeRegions([cold, { ...other, unobserved: 'shared' }], 9, 99), '0-10-20');
  });

  it('doubles the threshold while there are too many regions', () => {
    const regions = parse('0-1-2-3-4', [0, 3, 17, 20]);
    assertBounds(
      rules.mergeWithinBounds(regions, 0, 20, { minRegions: 1, maxRegions: 3 }),
      '0-2-4',
    );
  });

  it('splits evenly', () =>
    assertBounds(rules.splitEvenly(parse('5-59')[0], 5), '5-15-25-35-45-59'));

  it('splits in two, in three once settled, and not above half the maximum', () => {
    const regions = parse('0-1000-2000');
    const count = (settled, maxRegions) =>
      rules.splitRegions(regions, { settled, maxRegions, edges: [] }, seededRandom(1)).length;
    assert.deepEqual(
      [count(false, 100), count(true, 100), count(true, 6), count(true, 3)],
      [4, 6, 4, 2],
    );
  });

  it('cuts at the edges that the samples found', () => {
    const options = { settled: false, maxRegions: 100, edges: [123, 456, 1000, 1700] };
    assertBounds(
      rules.splitRegions(parse('0-1000-2000'), options, seededRandom(1)),
      '0-123-456-1000-1700-2000',
    );
  });

  it('cuts where the panel saw a change, if there is room', () => {
    const cut = (most) => rules.cutAt(parse('0-100-200'), [10, 20, 100, 150, 250], most);
    assertBounds(cut(100), '0-10-20-100-150-200');
    assertBounds(cut(6), '0-100-200');
  });

  it('ages a region until its count moves', () => {
    assert.equal(rules.thresholdOf([3, 29, 0]), 2);
    const age = (before, now) => rules.nextAge(5, before, now, 2);
    assert.deepEqual([age(10, 12), age(0, 0), age(10, 13), age(0, 1), age(1, 0)], [6, 6, 0, 0, 0]);
  });

  it('scales the intervals towards the wanted share of positive samples', () => {
    assert.deepEqual([0, 0.5, 1, 1.5, 2, 9].map(tuningFactor), [2, 1.5, 1, 0.75, 0.5, 0.5]);
  });
});

describe('regions under any sequence of steps', () => {
  const size = fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 2 ** 30 }));
  const someRanges = fc
    .array(fc.tuple(size, size), { minLength: 1, maxLength: 40, size: 'max' })
    .map((steps) => {
      let end = 0;
      return steps.map(([gap, pages]) => ({ start: end + gap, end: (end += gap + pages) }));
    });
  const someBounds = fc
    .tuple(fc.integer({ min: 1, max: 30 }), fc.nat(60))
    .map(([least, more]) => ({ minRegions: least, maxRegions: least + more }));

  function assertInvariants(regions, ranges, { minRegions, maxRegions }) {
    const covered = [];
    regions.forEach(({ start, end }, i) => {
      assert.ok(Number.isInteger(start) && start < end && start >= (regions[i - 1]?.end ?? 0));
      appendRange(covered, start, end);
    });
    assert.deepEqual(
      covered,
      ranges.map(({ start, end }) => ({ start, end })),
    );
    assert.ok(
      regions.length <= maxRegions && regions.length >= Math.min(minRegions, pagesIn(ranges)),
    );
  }

  it('stay sorted, disjoint, covering the ranges and within bounds', () => {
    const property = fc.property(
      fc.array(someRanges, { maxLength: 5 }),
      someBounds,
      fc.nat(),
      (updates, bounds, seed) => {
        const random = seededRandom(seed);
        let regions = [];
        for (const wanted of updates) {
          const ranges = limitRanges(wanted, bounds.maxRegions);
          assertInvariants(
            (regions = rules.updateRegions(regions, ranges, 20, bounds)),
            ranges,
            bounds,
          );
          for (let aggregation = 0; aggregation < 4; aggregation++) {
            const counted = regions.map((region) => ({
              ...region,
              accesses: Math.floor(random() ** 4 * 21),
            }));
            const merged = rules.mergeWithinBounds(counted, 2, 20, bounds);
            assertInvariants(merged, ranges, bounds);
            const edges = counted.map(({ start }) => start).filter(() => random() < 0.3);
            regions = rules.splitRegions(
              merged,
              { ...bounds, settled: aggregation % 2 === 1, edges },
              random,
            );
            assertInvariants(regions, ranges, bounds);
            // Slices can mark the same run, one as idle and one as accessed.
            const marks = () =>
              Float64Array.from(edges, (page) => page - (page % 8) + Math.round(random()));
            const cuts = new PanelHints([marks(), marks()]).edges();
            regions = rules.cutAt(regions, cuts, bounds.maxRegions);
            assertInvariants(regions, ranges, bounds);
          }
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it('never fill more than a twentieth of themselves with holes to keep within the limit', () => {
    const property = fc.property(someRanges, fc.integer({ min: 1, max: 20 }), (ranges, limit) => {
      const limited = limitRanges(ranges, limit);
      assert.ok(limited.length <= limit && pagesIn(limited) <= pagesIn(ranges) * 1.05);
    });
    fc.assert(property, { seed: 1 });
  });
});
