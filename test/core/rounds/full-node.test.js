import assert from 'node:assert/strict';
import { nextReadMs } from '../../../dist/core/rounds/counted.js';
import { PAGE_BYTES } from '../../../dist/index.js';
import { FakeProcess, twoSources } from '../../support/fake-sources.js';
import { simulate } from '../../support/fake-space.js';

const PAGES = 2048;

/** A hundred targets on the default budget, each with a quarter of its memory in use. */
function fullNode(model, options) {
  const simulation = simulate([], { windowsMs: [10_000, 60_000], regions: false, ...options });
  const { clock, monitor } = simulation;
  const lastAccessMs = (page, nowMs) => (page % 4 === 0 ? nowMs : 0);
  const processes = Array.from({ length: 100 }, (_, id) => {
    const all = { pages: PAGES, isShared: () => false, lastAccessMs, ...model };
    const process = new FakeProcess(clock, all);
    monitor.add(String(id), twoSources(process, { countsAll: () => true }));
    return process;
  });
  const figures = () => processes.map((_, id) => monitor.workingSet(String(id)).windows[0]);
  return { ...simulation, processes, figures };
}

describe('a full node, in simulation', () => {
  it('counts targets whose count costs little more than a sample, at most once a window', () => {
    const { run, figures, monitor, processes, clock } = fullNode({ sweepMs: 0.8 });
    run(120_000);
    for (const { bytes } of figures()) assert.equal(bytes / PAGE_BYTES, PAGES / 4);
    assert.equal(monitor.counts.pagesCleared, 0);
    assert.ok(clock.cpu < 1300, `${clock.cpu} ms`);
    for (const { sweepsMs } of processes) {
      assert.ok(sweepsMs.length >= 2);
      assert.ok(sweepsMs.slice(1).every((ms, i) => ms - sweepsMs[i] > 9900));
    }
  });

  it('samples even those on a tenth of the budget, where counts would take minutes to come round', () => {
    const { run, processes, monitor } = fullNode({ sweepMs: 0.8 }, { cpuBudget: 0.001 });
    run(240_000);
    assert.equal(processes.filter(({ sweepsMs }) => sweepsMs.length > 0).length, 0);
    assert.ok(monitor.counts.pagesCleared > 0);
  });

  for (const [what, model, isCounted] of [
    ['counts them after a slow self-test', { sweepMs: 0.8, predictedStallMs: 2.1 }, true],
    ['samples dearer ones', { sweepMs: 3 }, false],
    ['counts those too if they share pages', { sweepMs: 3, distinctPages: PAGES / 2 }, true],
    ['samples those that are far dearer', { sweepMs: 10, distinctPages: PAGES / 2 }, false],
  ]) {
    it(what, () => {
      const { run, processes } = fullNode(model);
      run(120_000);
      const swept = processes.filter(({ sweepsMs }) => sweepsMs.length > 0);
      assert.equal(swept.length, isCounted ? 100 : 0);
    });
  }
});

describe('the read that ends a window', () => {
  const WINDOWS_MS = [10_000, 60_000, 300_000];
  const after = (atMs, pace) => nextReadMs({ atMs }, 0, WINDOWS_MS, pace);

  it('always comes for the shortest', () => {
    assert.equal(after(0, { dueMs: 2500 }), 10_000);
  });

  it('comes for a longer one that ends before the next round is due', () => {
    assert.equal(after(10_000, { dueMs: 61_000 }), 60_000);
    assert.equal(after(60_000, { dueMs: Infinity }), 300_000);
  });

  it('is left to a round that waits for the budget, unless rounds are over two windows apart', () => {
    assert.equal(after(10_000, { dueMs: 10_000 }), Infinity);
    assert.equal(after(10_000, { dueMs: 10_000, periodMs: 120_000 }), Infinity);
    assert.equal(after(10_000, { dueMs: 10_000, periodMs: 121_000 }), 60_000);
  });
});
