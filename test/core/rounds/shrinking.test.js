import assert from 'node:assert/strict';
import { turnSizeFor } from '../../../dist/core/budget/turn-size.js';
import { Census } from '../../../dist/core/rounds/census.js';
import { AGES } from '../../../dist/core/source.js';
import { estimateWorkingSet } from '../../../dist/core/working-set/estimate.js';
import { UsageHistory, usageOfSizes } from '../../../dist/core/working-set/usage-history.js';
import { MEMORY_KINDS, PAGE_BYTES } from '../../../dist/index.js';

const [HOT_PAGES, IDLE_PAGES] = [1000, 3000];
const WINDOWS_MS = [10_000];
const POLL_MS = 100;
const anon = (pages) => ({ anon: pages, file: 0, shmem: 0 });

/** The figures, in pages, of a counted target whose idle memory goes at `goneMs`. */
function figuresOf({ periodMs, goneMs, burstMs }) {
  let [nowMs, idleAge, countedIdle, sizeBefore] = [0, 0, IDLE_PAGES, undefined];
  const usage = new UsageHistory(WINDOWS_MS);
  const source = { doubt: () => undefined, regroup: (ages) => (idleAge = ages[idleAge]) };
  const census = new Census(source, usage, {
    options: { windowsMs: WINDOWS_MS },
    clock: { nowMs: () => nowMs },
    turnSize: () => turnSizeFor(0.01, 1),
  });
  const figures = [];
  for (; nowMs < goneMs + 30_000; nowMs += POLL_MS) {
    const idlePages = nowMs < goneMs ? IDLE_PAGES : 0;
    const size = anon(HOT_PAGES + idlePages);
    usage.add(usageOfSizes(size, nowMs === burstMs ? anon(5000) : sizeBefore), nowMs);
    sizeBefore = size;
    if (nowMs % periodMs === 0) {
      const tally = (age, pages) => ({ kind: 'anon', sign: 'accessed', age, pages });
      const count = {
        tallies: [tally(0, HOT_PAGES), tally(idleAge, idlePages)],
        vanishedPages: new Array(AGES).fill(0).with(idleAge, countedIdle - idlePages),
        hugePages: anon(0),
        mappedAheadPages: 0,
        sweep: { blindMs: 0, flushedTlb: true },
      };
      census.add(count, { plan: { kinds: MEMORY_KINDS }, beganMs: nowMs });
      countedIdle = idlePages;
    }
    if (nowMs < goneMs) continue;
    const measured = {
      survey: { mappedPages: size },
      counted: census.counted,
      countedKinds: MEMORY_KINDS,
      usage,
      windowsMs: WINDOWS_MS,
    };
    figures.push(estimateWorkingSet(measured, nowMs).windows[0].bytes / PAGE_BYTES);
  }
  return figures;
}

describe('idle memory that is freed or paged out', () => {
  for (const periodMs of [2000, 3300, 4900, 5000, 9700, 10_000]) {
    it(`never counts as used, whenever it goes between sweeps ${periodMs} ms apart`, () => {
      for (let goneMs = 40_000; goneMs < 40_000 + periodMs; goneMs += POLL_MS)
        assert.deepEqual([...new Set(figuresOf({ periodMs, goneMs }))], [HOT_PAGES], `${goneMs}`);
    });
  }

  for (const goneMs of [44_900, 46_000]) {
    it(`takes nothing off a later burst, once that is counted, if it went at ${goneMs} ms`, () => {
      const figures = figuresOf({ periodMs: 5000, goneMs, burstMs: 52_000 });
      assert.equal(figures[(56_000 - goneMs) / POLL_MS], 5000);
    });
  }
});
