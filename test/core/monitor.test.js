import assert from 'node:assert/strict';
import { Monitor, Outcome, PAGE_BYTES, unobserved } from '../../dist/index.js';
import { FakeClock, FakeSpace, lot, simulate, steady } from '../support/fake-space.js';
import { assertNear } from '../support/kernel.js';
import { median, medianScores } from '../support/scores.js';

const GIB = 2 ** 18;
const within = (ranges) => (page) => ranges.some(({ start, end }) => page >= start && page < end);
const BLOCK = [{ start: 100_000, end: 100_000 + GIB / 8 }];
/** For the tests of the intervals' own rules, which a budget that runs out first would hide. */
const CHEAP_CALLS = { callMs: 0.08 };
const scattered = (pages) => steady(pages, (page) => lot(page) < 1 / 8);

function assertFinds(snapshots, hot, tolerance) {
  const { pages, precision, recall } = medianScores(snapshots, hot);
  assertNear(pages, GIB / 8, tolerance, 'hot pages');
  assert.ok(precision >= 0.9 && recall >= 0.9, `precision ${precision}, recall ${recall}`);
}

describe('the regions view, in simulation', () => {
  it('finds a hot block, and follows it when it moves', () => {
    for (let seed = 0; seed < 10; seed++) {
      let hot = BLOCK;
      const { run, snapshots } = simulate([steady(GIB, (page) => within(hot)(page))], {}, seed);
      run(40_000);
      assertFinds(snapshots.splice(0).slice(10), hot, 0.15);
      hot = [{ start: 200_000, end: 200_000 + GIB / 8 }];
      run(40_000);
      assertFinds(snapshots.slice(10), hot, 0.15);
    }
  });

  it('finds a small block with the panel’s help when clears are dear', () => {
    const hot = [{ start: 300_000, end: 302_048 }];
    for (let seed = 0; seed < 10; seed++) {
      const model = { ...steady(2 * GIB, within(hot)), shootdownMs: 0.09 };
      const { run, snapshots } = simulate([model], { cpuBudget: 0.5 }, seed);
      run(30_000);
      snapshots.length = 0;
      run(10_000);
      const { precision, recall } = medianScores(snapshots, hot);
      assert.ok(precision >= 0.9 && recall >= 0.9, `precision ${precision}, recall ${recall}`);
    }
  });

  it('homes in on a small block before the panel has filled, when clears are dear', () => {
    const hot = [{ start: 261_120, end: 263_168 }];
    const foundMs = Array.from({ length: 9 }, (_, seed) => {
      const model = { ...steady(2 * GIB, within(hot)), shootdownMs: 0.09 };
      const { run, clock, snapshots } = simulate([model], { cpuBudget: 0.5 }, seed);
      const startMs = clock.time;
      run(30_000);
      const isRight = ({ precision, recall }) => precision >= 0.9 && recall >= 0.9;
      return snapshots.find((view) => isRight(medianScores([view], hot))).endMs - startMs;
    });
    assert.ok(median(foundMs) <= 10_000, String(foundMs));
  });

  it('finds the hot part of each of 64 islands', () => {
    const islands = Array.from({ length: 64 }, (_, i) => ({
      start: i * 2 ** 24,
      end: i * 2 ** 24 + 4096,
    }));
    const hot = islands.map(({ start }) => ({ start: start + 1792, end: start + 2304 }));
    for (let seed = 0; seed < 5; seed++) {
      const { run, snapshots } = simulate(
        [{ ...steady(GIB, within(hot)), ranges: () => islands }],
        {},
        seed,
      );
      run(40_000);
      assertFinds(snapshots.slice(10), hot, 0.25);
    }
  });

  it('keeps to fixed intervals, and ages what stays the same', () => {
    const options = {
      sampleIntervalMs: 20,
      aggregationIntervalMs: 400,
      cpuBudget: 1,
      windowsMs: [],
    };
    const { run, snapshots } = simulate([steady(GIB, () => false)], options);
    run(30_000);
    const { samples, sampleIntervalMs, startMs, endMs, regions } = snapshots.at(-1);
    assert.equal(samples, 20);
    assertNear(sampleIntervalMs, 20, 0.1);
    assertNear(endMs - startMs, 400, 0.1);
    assert.ok(regions.every(({ age }) => age === snapshots.length));
  });

  it('says at once when fixed intervals cannot be kept, and which flag to change', () => {
    const warningsOf = (cpuBudget, shootdownMs) => {
      const options = {
        sampleIntervalMs: 50,
        aggregationIntervalMs: 1000,
        windowsMs: [],
        cpuBudget,
      };
      const { run, monitor } = simulate(
        [{ ...steady(GIB, () => true), ...CHEAP_CALLS, shootdownMs }],
        options,
      );
      const warnings = [];
      monitor.on('warning', (_id, message) => warnings.push(message));
      run(3000);
      const atOnce = [...warnings];
      run(30_000);
      assert.deepEqual(warnings, atOnce);
      return warnings.join('\n');
    };
    assert.equal(warningsOf(1, 0.001), '');
    assert.match(warningsOf(0.0002, 0.001), /^[^\n]*not every 50 ms[^\n]*--cpu-budget[^\n]*$/);
    assert.match(warningsOf(1, 0.2), /^[^\n]*slow the target[^\n]*--max-regions$/);
  });

  it('does not let the working set hold up fixed intervals, nor starve it', () => {
    const options = { sampleIntervalMs: 50, aggregationIntervalMs: 1000, cpuBudget: 1 };
    const model = {
      ...steady(GIB / 4, (page) => page >= 20_000 && page < 28_192),
      shootdownMs: 0.008,
    };
    const { run, monitor, snapshots } = simulate([model], { ...options, favourRegions: true });
    run(20_000);
    assert.deepEqual(new Set(snapshots.map(({ samples }) => samples)), new Set([20]));
    assertNear(snapshots.length, 20, 0.06);
    assertNear(monitor.workingSet('0').windows[0].bytes, 8192 * PAGE_BYTES, 0.1);
  });

  it('is sampled rarely in the background, follows a move even so, and is back at once in focus', () => {
    let hot = BLOCK;
    const { run, monitor, snapshots } = simulate([steady(GIB, (page) => within(hot)(page))], {
      backgroundRegions: true,
    });
    const samplesIn = (ms) => {
      snapshots.length = 0;
      run(ms);
      return snapshots.reduce((sum, { samples }) => sum + samples, 0);
    };
    run(40_000);
    assertNear(samplesIn(150_000), 30, 0.15);
    assertFinds(snapshots, hot, 0.15);
    assert.equal(monitor.isBudgetLimited('0'), false);
    assert.equal(monitor.counts.overruns, 0);

    hot = [{ start: 200_000, end: 200_000 + GIB / 8 }];
    run(45_000);
    samplesIn(60_000);
    assertFinds(snapshots, hot, 0.15);
    monitor.focus('0');
    assert.ok(samplesIn(4500) >= 20);
  });

  it('keeps fixed intervals in the background too', () => {
    const options = { sampleIntervalMs: 100, backgroundRegions: true, windowsMs: [] };
    const { run, snapshots } = simulate([steady(GIB, () => false)], options);
    run(60_000);
    assertNear(snapshots.length, 30, 0.1);
  });

  it('lengthens its intervals for a quiet target, and shortens them for a busy one if it can', () => {
    const intervalFor = (isHot, cpuBudget) => {
      const model = { ...steady(GIB, isHot), ...CHEAP_CALLS };
      const { run, snapshots } = simulate([model], { cpuBudget, windowsMs: [] });
      run(200_000);
      return snapshots.at(-1).sampleIntervalMs;
    };
    assertNear(
      intervalFor(() => false, 0.01),
      500,
      0.1,
    );
    assertNear(intervalFor(within(BLOCK), 0.01), 100, 0.25);
    assert.ok(intervalFor(within(BLOCK), 0.1) < 70);
  });

  it('calls memory that it cannot judge unobserved, never hot', () => {
    const model = { ...steady(GIB, () => false), outcome: () => unobserved('locked') };
    const { run, snapshots } = simulate([model]);
    run(10_000);
    const regions = snapshots.flatMap((snapshot) => snapshot.regions);
    assert.ok(
      regions.length > 0 &&
        regions.every((region) => region.accesses === 0 && region.unobserved === 'locked'),
    );
  });
});

describe('the budget, in simulation', function () {
  this.timeout(60_000);

  it('paces the clears in one target, however large the budget', () => {
    const { run, spaces } = simulate([scattered(GIB)], {
      cpuBudget: 1,
      sampleIntervalMs: 5,
      windowsMs: [1000],
    });
    run(30_000);
    assert.ok(spaces[0].stalledMs < 30_000 * 0.006, String(spaces[0].stalledMs));
  });

  it('spends no more on a target a thousand times as large', () => {
    const [small, large] = [GIB, 1024 * GIB].map((pages) => {
      const { run, clock } = simulate([scattered(pages)], { regions: false });
      run(60_000);
      return clock.cpu;
    });
    assertNear(large, small, 0.1, 'CPU');
  });

  for (const [count, ms] of [
    [100, 120_000],
    [1000, 400_000],
  ]) {
    it(`keeps to it with ${count} targets, gives each its turn, and says that it is short`, () => {
      const { run, clock, monitor, spaces } = simulate(
        Array.from({ length: count }, () => scattered(GIB)),
      );
      run(ms);
      assert.ok(clock.cpu <= ms * 0.0105, `${clock.cpu} ms of CPU`);
      const windows = spaces.map((_, id) => monitor.workingSet(String(id)).windows[0]);
      const truth = (GIB / 8) * PAGE_BYTES;
      assert.ok(windows.every(({ seconds }) => seconds === 10));
      assert.ok(
        windows.filter(({ lowBytes, highBytes }) => lowBytes <= truth && truth <= highBytes)
          .length >=
          count * 0.92,
      );
      assert.ok(
        spaces.filter((_, id) => monitor.isBudgetLimited(String(id))).length >= count * 0.9,
      );
    });
  }

  it('renews the figures of a full node at an even pace, from panels of like size', () => {
    const { run, monitor, spaces } = simulate(
      Array.from({ length: 100 }, (_, i) => scattered((GIB / 16) * (1 + (i % 7)))),
    );
    run(300_000);
    const views = spaces.map((_, id) => monitor.workingSet(String(id)));
    const spreadOf = (values) => Math.max(...values) / Math.min(...values);
    assert.ok(spreadOf(views.map(({ sampledPages }) => sampledPages)) < 1.5);
    assert.ok(spreadOf(views.map(({ periodSeconds }) => periodSeconds)) < 2);
  });

  it('gives each target of a full node a heatmap within two minutes, from the bits that it has read', () => {
    const [start, end] = [20_000, 36_000];
    const { run, snapshots } = simulate(
      Array.from({ length: 50 }, () => steady(2 ** 16, (page) => page >= start && page < end)),
      { backgroundRegions: true },
    );
    run(120_000);
    const last = new Map(snapshots.map((snapshot) => [snapshot.id, snapshot]));
    assert.equal(last.size, 50);
    for (const { regions, samples } of last.values()) {
      const hot = regions.filter(({ accesses }) => accesses * 2 >= samples);
      assertNear(hot[0].start, start, 0.1);
      assertNear(hot.at(-1).end, end, 0.1);
    }
  });

  it('announces each new figure of a full node, however near to a window its period is', () => {
    for (const count of [21, 25, 30, 40]) {
      const { run, monitor, spaces } = simulate(
        Array.from({ length: count }, () => ({ ...scattered(GIB), shootdownMs: 0.001 })),
        { regions: false },
      );
      run(60_000);
      const announced = new Set();
      monitor.on('workingSet', (id) => announced.add(id));
      run(30_000);
      assert.equal(announced.size, spaces.length, `of ${count}`);
    }
  });

  it('gives each target of a crowd its first figure before any a second, and then its longer windows', () => {
    const { run, clock, monitor, spaces } = simulate(
      Array.from({ length: 400 }, () => scattered(GIB)),
      {
        regions: false,
        windowsMs: [10_000, 60_000],
      },
    );
    for (const space of spaces) {
      const { survey } = space;
      space.survey = () => ((space.surveys = (space.surveys ?? 0) + 1), clock.spend(1), survey());
    }
    const windowCounts = () => spaces.map((_, id) => monitor.workingSet(String(id)).windows.length);
    run(95_000);
    assert.ok(windowCounts().includes(0));
    // To be sized, to be cleared, and to be read.
    assert.equal(Math.max(...spaces.map(({ surveys }) => surveys)), 3);
    run(400_000);
    assert.deepEqual(new Set(windowCounts()), new Set([2]));
  });

  it('still makes progress when waking up alone costs more than the budget', () => {
    const { monitor, clock } = simulate([scattered(GIB)], { regions: false });
    while (clock.time < 60_000) {
      clock.time = Math.max(clock.time, Math.min(monitor.step(), clock.time + 1000));
      clock.spend(15);
    }
    assertNear(monitor.workingSet('0').windows[0].bytes, 2 ** 27, 0.2);
  });

  it('goes on clearing when the cost of waking up rises later', () => {
    const { monitor, clock, run } = simulate([scattered(GIB)], { regions: false });
    run(20_000);
    const clearedBefore = monitor.counts.pagesCleared;
    while (clock.time < 40_000) {
      clock.spend(30);
      clock.time = Math.max(clock.time, Math.min(monitor.step(), clock.time + 500));
    }
    assert.ok(monitor.counts.pagesCleared - clearedBefore > 1000);
  });

  it('sizes all the targets of a full node at once, and then wakes only on beats', () => {
    const { run, clock, monitor, spaces } = simulate(
      Array.from({ length: 300 }, () => scattered(GIB)),
    );
    for (const space of spaces) {
      const { survey } = space;
      space.survey = () => (clock.spend(1), survey());
    }
    run(1000);
    assert.ok(spaces.every((_, id) => monitor.workingSet(String(id)).residentBytes.anon > 0));
    run(30_000);
    let steps = 0;
    for (const endMs = clock.time + 50_000; clock.time < endMs; steps++)
      clock.time = monitor.step();
    assert.ok(steps <= 25, `${steps} steps`);
  });

  it('does not make one target of many wait because a pause fell in its turn', () => {
    const { run, clock, monitor, spaces } = simulate(
      Array.from({ length: 100 }, () => scattered(GIB)),
    );
    const { survey } = spaces[0];
    spaces[0].survey = () => (clock.spend(50), (spaces[0].survey = survey)());
    run(60_000);
    assert.ok(monitor.workingSet('0').windows.length > 0);
  });

  it('gives the target in focus a larger share', () => {
    const { run, monitor, snapshots } = simulate(
      Array.from({ length: 50 }, () => steady(GIB, within(BLOCK))),
    );
    monitor.focus('7');
    run(120_000);
    const countFor = (id) =>
      snapshots.reduce((count, view) => count + (view.id === id ? view.samples : 0), 0);
    assert.ok(countFor('7') > 15 * Math.max(countFor('8'), 3));
    const viewsOf = (id) => snapshots.filter((snapshot) => snapshot.id === id).length;
    assert.ok(viewsOf('7') > 5 * Math.max(viewsOf('8'), 1));
  });
});

describe('a monitor', () => {
  it('keeps one target’s faults from the others, and recovers it', () => {
    let broken = true;
    const faulty = steady(GIB, () => assert.ok(!broken, 'unreadable'));
    const { run, monitor } = simulate([faulty, steady(GIB, within(BLOCK))]);
    const failed = new Set();
    monitor.on('error', (id, error) => failed.add(`${id} ${error.message}`));
    run(20_000);
    assert.deepEqual([...failed], ['0 unreadable']);
    assert.deepEqual(monitor.workingSet('0')?.windows ?? [], []);
    assertNear(monitor.workingSet('1').windows[0].bytes, 2 ** 27, 0.05);
    broken = false;
    run(20_000);
    assert.equal(monitor.workingSet('0').windows[0].bytes, 0);
  });

  it('samples a new target after its only one has ended, whenever that was', () => {
    for (let endsMs = 2000; endsMs < 8000; endsMs += 100) {
      const ending = steady(GIB, () => {
        if (clock.time > endsMs) throw new Error('gone');
        return true;
      });
      const { run, monitor, clock } = simulate([ending], { cpuBudget: 0.002, windowsMs: [1000] });
      monitor.on('error', (id) => monitor.remove(id));
      run(30_000);
      assert.equal(monitor.workingSet('0'), undefined);
      monitor.add('next', new FakeSpace(clock, scattered(GIB)));
      assert.ok(Number.isFinite(monitor.step()), `no next step after an end at ${endsMs} ms`);
      run(10_000);
      assert.ok(monitor.workingSet('next').windows.length > 0);
    }
  });

  it('throws what a space got wrong if nobody listens', () => {
    const monitor = new Monitor(new FakeClock(), Math.random);
    monitor.add('bad', {
      ranges: () => [{ start: 5, end: 2 }],
      check: () => ({ outcomes: Uint8Array.of(Outcome.Idle) }),
    });
    assert.throws(() => monitor.step(), /range 5-2/);
  });

  it('names an option that is wrong', () => {
    const create = (options) => () => new Monitor(new FakeClock(), Math.random, options);
    assert.throws(create({ minRegions: 20, maxRegions: 10 }), /minRegions must not exceed/);
    assert.throws(create({ windowsMs: [5, 1] }), /ascending/);
    assert.throws(create({ cpuBudget: 0 }), /cpuBudget/);
    assert.throws(create({ sampleIntervalMs: NaN }), /intervals must be positive/);
  });
});
