import assert from 'node:assert/strict';
import { seededRandom } from '../../dist/core/random.js';
import { GrowthWatch } from '../../dist/parts/growth-watch.js';
import { MIB } from '../support/sizes.js';

/** Each shape gives, for a second, the MiB that it has added and how many of those are cold. */
const SHAPES = {
  leak: () => (t) => [0.5 * t, 0.5 * (t - 10)],
  'cache that is reread': (between) => {
    const [rate, period] = [between(0.3, 3), between(1, 25)];
    return (t) => [rate * t, t % period > 10 ? rate * (t - (t % period)) : 0];
  },
  'warm-up that ends': (between) => {
    const [rate, end] = [between(0.3, 5), between(5, 45)];
    return (t) => [rate * Math.min(t, end), rate * Math.min(t - 10, end)];
  },
  "collector's sawtooth": (between) => {
    const [rate, period, phase] = [between(0.5, 10), between(4, 45), between(0, 45)];
    return (t) => [rate * ((t + phase) % period), rate * Math.max(0, ((t + phase) % period) - 10)];
  },
};

function growthOf(shape, seed, seconds = 60) {
  const random = seededRandom(seed);
  const between = (least, most) => least + random() * (most - least);
  const [at, base, watch] = [SHAPES[shape](between), between(10, 2000), new GrowthWatch()];
  let growth;
  for (let t = 0; t <= seconds; t += between(0.8, 2.5)) {
    const [added, cold] = at(t).map((mib) => (mib + between(0, 0.3)) * MIB);
    const coldBytes = { anon: (base / 2) * MIB + cold, file: 0, shmem: 0 };
    const windows = t < 11 ? [] : [{ seconds: 10, coldBytes, lowBytes: 0, highBytes: MIB }];
    growth = watch.add(
      { residentBytes: { anon: base * MIB + added, file: 0, shmem: 0 }, windows },
      t,
    );
  }
  return growth;
}

const SEEDS = Array.from({ length: 100 }, (_, i) => i + 1);

describe("a target's growth", () => {
  it('looks like a leak within a minute, at its rate, if the new memory goes cold', () => {
    for (const seed of SEEDS) {
      const growth = growthOf('leak', seed);
      const isRight = growth.looksLikeLeak && Math.abs(growth.bytesPerSecond / (MIB / 2) - 1) < 0.2;
      assert.ok(isRight, JSON.stringify({ seed, growth }));
    }
  });

  for (const shape of Object.keys(SHAPES).slice(1)) {
    it(`is no leak for a ${shape}`, () => {
      assert.deepEqual(
        SEEDS.filter((seed) => growthOf(shape, seed).looksLikeLeak),
        [],
      );
    });
  }

  it('is unknown after a few seconds', () => {
    assert.equal(growthOf('leak', 1, 10), undefined);
  });
});
