import assert from 'node:assert/strict';
import { estimateCache } from '../../../dist/core/page-cache/estimate.js';
import { levelToFit, TouchSample } from '../../../dist/core/page-cache/touch-sample.js';
import { seededRandom } from '../../../dist/core/random.js';

/** So that bytes count pages. */
const RESOLUTION = { blockBytes: 1, tickMs: 0 };
const SECOND = 1000;

/** Plays the hooks: each page has a random level, and a period gives those at its own or above. */
class Simulation {
  sample = new TouchSample(0);
  lastUseMs = new Map();
  level = 0;

  constructor(seed, capacity) {
    const random = seededRandom(seed);
    this.levels = Array.from({ length: 2 ** 15 }, () => Math.floor(-Math.log2(1 - random())));
    this.capacity = capacity;
  }

  /** One second, in which the pages of each [first, count] are used one after another. */
  run(...ranges) {
    const startMs = this.sample.endMs;
    const touches = [];
    for (const [first, count] of ranges) {
      for (let i = 0; i < count; i++) {
        const [id, usedMs] = [first + i, startMs + ((i + 0.5) / count) * SECOND];
        this.lastUseMs.set(id, usedMs);
        const level = this.levels[id];
        if (level >= this.level) touches.push({ id, level, usedMs, calledMs: usedMs, place: id });
      }
    }
    this.sample.add(touches, this.level, startMs + SECOND);
    this.sample.trim(startMs - 60 * SECOND, this.capacity);
    this.level = levelToFit(touches.length, this.level, this.capacity);
  }

  truth(windowMs) {
    return [...this.lastUseMs.values()].filter((ms) => ms >= this.sample.endMs - windowMs).length;
  }
}

function sampleOf(...periods) {
  const sample = new TouchSample(0);
  periods.forEach(({ used = [], faulted = [], isNew = true, stateOf = () => 'file' }, second) => {
    const usedMs = (second + 0.5) * SECOND;
    const touch = (calledMs) => (id) => ({ id, level: 0, usedMs, calledMs, isNew, place: id });
    const touches = [...used.map(touch(usedMs)), ...faulted.map(touch(-Infinity))];
    sample.add(touches, 0, (second + 1) * SECOND);
    sample.review((places) => places.map(stateOf));
  });
  return sample;
}

const pages = (first, count) => Array.from({ length: count }, (_, i) => first + i);
const estimate = (sample, seconds) => estimateCache(sample, seconds * SECOND, RESOLUTION);
const assertBetween = (value, least, most) =>
  assert.ok(least <= value && value <= most, `${value} is not from ${least} to ${most}`);

describe('the page cache’s sample', () => {
  it('is unbiased, and its interval holds the truth 95 times in 100, however it was thinned', () => {
    const TRIALS = 150;
    const windows = [2, 6, 14].map((seconds) => ({ seconds, held: 0, ratio: 0, width: 0 }));
    for (let seed = 0; seed < TRIALS; seed++) {
      const simulation = new Simulation(seed, 256);
      // A scan, then a hot set within what was scanned, and a smaller one within that.
      for (let i = 0; i < 6; i++) simulation.run([i * 2000, 2000]);
      for (let i = 0; i < 5; i++) simulation.run([3000 + (i % 2) * 1000, 1000]);
      for (let i = 0; i < 3; i++) simulation.run([3500, 600]);
      for (const window of windows) {
        const truth = simulation.truth(window.seconds * SECOND);
        const { accessedBytes, lowBytes, highBytes } = estimate(simulation.sample, window.seconds);
        window.held += Number(lowBytes <= truth && truth <= highBytes) / TRIALS;
        window.ratio += accessedBytes.file / truth / TRIALS;
        window.width += (highBytes - lowBytes) / 2 / truth / TRIALS;
      }
    }
    for (const { held, ratio, width } of windows) {
      assertBetween(held, 0.92, 1.001);
      assertBetween(ratio, 0.98, 1.02);
      assertBetween(width, 0, 0.2);
    }
  });

  it('grows with the logarithm of the memory in use, and keeps the short window precise', () => {
    const simulation = new Simulation(1, 256);
    for (let i = 0; i < 32; i++) simulation.run([i * 1000, 1000]);
    for (let i = 0; i < 3; i++) simulation.run([0, 100]);
    assert.ok(simulation.sample.size < 5 * 256, `${simulation.sample.size} pages`);
    assert.equal(estimate(simulation.sample, 1).accessedBytes.file, 100);
  });

  it('forgets what no window reaches', () => {
    const simulation = new Simulation(1, 256);
    simulation.run([0, 100]);
    for (let i = 0; i < 62; i++) simulation.run();
    assert.equal(simulation.sample.size, 0);
  });

  it('takes no touch from before its start, as those are of its owner’s predecessor', () => {
    const sample = new TouchSample(500);
    sample.add([{ id: 1, level: 0, usedMs: 499, calledMs: 499 }], 0, 2000);
    assert.equal(sample.size, 0);
  });
});

describe('the page cache’s figures', () => {
  it('are absent until the window has been watched, and wider while it nearly has', () => {
    const sample = sampleOf({ used: pages(0, 1000) });
    assert.equal(estimate(sample, 1.06), undefined);
    const ratio = estimate(sample, 1.04).highBytes / estimate(sample, 1).highBytes;
    assertBetween(ratio, 1.035, 1.045);
  });

  it('leave room above zero, as much as the sample is thin', () => {
    const sample = new TouchSample(0);
    sample.add([], 10, SECOND);
    sample.add([], 0, 3 * SECOND);
    assert.deepEqual([estimate(sample, 1).highBytes, estimate(sample, 3).highBytes], [4, 3934]);
  });

  it('count a page once, in its kind, and by its last use', () => {
    const stateOf = (id) => (id < 100 ? 'shmem' : 'file');
    const sample = sampleOf({ used: pages(0, 400) }, { used: pages(50, 100), stateOf });
    assert.deepEqual(estimate(sample, 1).accessedBytes, { anon: 0, file: 50, shmem: 50 });
    assert.deepEqual(estimate(sample, 2).accessedBytes, { anon: 0, file: 300, shmem: 100 });
  });

  it('allow for later uses of a page within the tick of the one that was noted', () => {
    const sample = sampleOf({ used: pages(0, 400) }, {});
    const figure = estimateCache(sample, 1.2 * SECOND, { ...RESOLUTION, tickMs: 400 });
    assert.equal(figure.accessedBytes.file, 0);
    assertBetween(figure.highBytes, 400, 450);
  });

  it('leave mapped pages to the panel, but allow for system calls to them', () => {
    const stateOf = () => 'mapped';
    const called = estimate(sampleOf({ used: pages(0, 400), stateOf }), 1);
    assert.deepEqual([called.accessedBytes.file, called.lowBytes], [0, 0]);
    assertBetween(called.highBytes, 400, 450);
    assert.equal(estimate(sampleOf({ faulted: pages(0, 400), stateOf }), 1).highBytes, 4);
  });

  it('count pages that were faulted in and unmapped, but not in the low end', () => {
    const figure = estimate(sampleOf({ used: pages(0, 100), faulted: pages(100, 300) }), 1);
    assert.equal(figure.accessedBytes.file, 400);
    assertBetween(figure.lowBytes, 80, 100);
  });

  it('allow for the most of the pages that have gone that were resident at once', () => {
    // Each second uses 400 new pages, and those of two seconds before have gone.
    const stream = pages(0, 10).map((second) => ({
      used: pages(second * 400, 400),
      stateOf: (id) => (id < (second - 1) * 400 ? 'gone' : 'file'),
    }));
    const { accessedBytes, highBytes } = estimate(sampleOf(...stream), 10);
    assert.equal(accessedBytes.file, 800);
    assertBetween(highBytes, 800 + 1200, 800 + 1300);

    const old = stream.map((period) => ({ ...period, isNew: false }));
    assertBetween(estimate(sampleOf(...old), 10).highBytes, 4000, 4150);
  });

  it('count a page that had gone and is used again', () => {
    const used = pages(0, 100);
    const sample = sampleOf({ used, stateOf: () => 'gone' }, {}, { used });
    assert.equal(estimate(sample, 3).accessedBytes.file, 100);
    assertBetween(estimate(sample, 3).highBytes, 100, 125);
  });
});
