import assert from 'node:assert/strict';
import fc from 'fast-check';
import { freeIndex, gridPoint, thinGrid } from '../../dist/core/sample-grid.js';

describe('a grid', () => {
  const block = fc.integer({ min: 0, max: 2 ** 44 });

  it('gives each position of a block to exactly one index', () => {
    const property = fc.property(fc.nat(), fc.nat(7), block, (seed, level, block) => {
      const offsets = Array.from(
        { length: 2 ** level },
        (_, index) => gridPoint({ seed, level, index }, block) - block * 2 ** level,
      );
      assert.deepEqual(
        offsets.toSorted((a, b) => a - b),
        [...offsets.keys()],
      );
    });
    fc.assert(property, { seed: 1 });
  });

  it('keeps one of its two points when thinned', () => {
    const property = fc.property(fc.nat(), fc.nat(63), block, (seed, index, block) => {
      const grid = { seed, level: 6, index };
      const before = [gridPoint(grid, 2 * block), gridPoint(grid, 2 * block + 1)];
      assert.ok(before.includes(gridPoint(thinGrid(grid, 7), block)));
    });
    fc.assert(property, { seed: 1 });
  });

  it('favours no position', () => {
    const counts = new Array(16).fill(0);
    for (let block = 0; block < 64_000; block++)
      counts[gridPoint({ seed: 7, level: 4, index: 5 }, block) % 16]++;
    for (const count of counts) assert.ok(Math.abs(count - 4000) < 250, String(counts));
  });

  it('finds an index that meets no other grid, or none', () => {
    const taken = [
      { level: 1, index: 1 },
      { level: 3, index: 0 },
    ];
    assert.equal(freeIndex(taken, 3, 0.5), 1);
    assert.equal(freeIndex(taken, 2, 0), 1);
    assert.equal(freeIndex(taken, 1, 0), undefined);
  });
});
