import assert from 'node:assert/strict';
import fc from 'fast-check';
import { printable } from '../../dist/model/printable.js';
import { FirstFigures } from '../../dist/terminal/first-figures.js';
import { paintFor, PLAIN } from '../../dist/terminal/paint.js';
import { fit, widthOf } from '../../dist/terminal/text.js';
import { topTable } from '../../dist/terminal/top-table.js';
import { HOSTILE_NAME, region, ScriptedFeed, workingSet } from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

describe("top's table", () => {
  const feed = new ScriptedFeed();
  feed.set('new');
  feed.set('busy', { workingSet: workingSet({ used: 50 * MIB, cold: 10 * MIB }) });
  feed.set('large', { workingSet: workingSet({ used: 10 * MIB, cold: 90 * MIB }) });
  feed.aggregate('large', [
    region(0, 8, 20),
    region(8, 24, 0),
    region(900, 908, 0, { unobserved: 'shared' }),
  ]);
  const lines = (options, targets = feed.snapshot().targets) =>
    topTable(targets, { paint: PLAIN, sort: 'resident', windowSeconds: 10, ...options });

  it('shows figures and a strip, and a dash for what is unknown', () => {
    const [, large, , fresh] = lines();
    assert.match(
      large,
      /^large +100\.0 MiB +10\.0 MiB +1\.0 MiB +90\.0 MiB +0 B {2}█{8}·{16}\?{8}$/,
    );
    assert.match(fresh, /^new( +-){5}$/);
  });

  it('says when the first figure comes, where it would call everything unobserved', () => {
    const view = {
      ...workingSet({ used: 0, cold: MIB }),
      windows: [],
      unobservedBytes: { unsampled: MIB },
    };
    const fresh = [{ id: 'fresh', labels: {}, processes: 1, workingSet: view }];
    const firstFigures = new FirstFigures(10_000);
    firstFigures.secondsLeft(fresh, 0);
    const [, line] = lines({ secondsLeft: firstFigures.secondsLeft(fresh, 4000) }, fresh);
    assert.match(line, /^fresh +1\.0 MiB +measuring: first figure in 8s +$/);
    const hidden = [{ ...fresh[0], workingSet: { ...view, unobservedBytes: { pressure: MIB } } }];
    assert.equal(firstFigures.secondsLeft(hidden, 12_000).size, 0);
  });

  it('calls the working set unknown where most is unobserved, with or without a figure', () => {
    const view = workingSet({ used: MIB, cold: 0, unobserved: { reclaim: 60 * MIB } });
    const targets = [
      { id: 'hidden', labels: {}, workingSet: { ...view, windows: [] } },
      { id: 'reclaimed', labels: {}, workingSet: { ...view, peakWorkingSetBytes: MIB } },
    ];
    const [, hidden, reclaimed] = lines({}, targets);
    assert.match(hidden, /^hidden +61\.0 MiB +unknown +- +- +60\.0 MiB$/);
    assert.match(reclaimed, /^reclaimed +61\.0 MiB +unknown +- +0 B +60\.0 MiB$/);
  });

  it('shows the charge and the peaks, on a narrow screen in place of the lesser columns', () => {
    const busy = feed.targets.get('busy');
    const charge = { chargedBytes: 300 * MIB, kernelBytes: 200 * MIB, swapBytes: 0 };
    const targets = [
      { ...busy, charge, workingSet: { ...busy.workingSet, peakResidentBytes: 70 * MIB } },
    ];
    const [heading, line] = lines({}, targets);
    assert.match(heading, /UNOBSERVED +PEAK RES +CHARGED +KERNEL +SWAP +HEAT/);
    assert.match(line, /70\.0 MiB +300\.0 MiB +200\.0 MiB +0 B$/);
    const [narrow] = lines({ screen: { columns: 80, rows: 5 }, showsFurther: true }, targets);
    assert.match(narrow, /WORKING SET 10s +PEAK RES +CHARGED +KERNEL +SWAP$/);
  });

  it('sorts, with the unknown last', () => {
    const names = (sort) =>
      lines({ sort })
        .slice(1)
        .map((line) => line.split(' ')[0]);
    assert.deepEqual(names('workingSet'), ['busy', 'large', 'new']);
    assert.deepEqual(names('cold'), ['large', 'busy', 'new']);
  });

  it('fits any screen from 40 columns, whatever the names', () => {
    const targets = [HOSTILE_NAME, '日本語'.repeat(30)].map((cgroup) => {
      return { ...feed.targets.get('large'), labels: { cgroup } };
    });
    for (let columns = 40; columns < 200; columns++) {
      const shown = lines({ screen: { columns, rows: 3 } }, [...targets, ...targets]);
      assert.equal(shown.length, 3);
      for (const line of shown) assert.ok(widthOf(line) <= columns && !/\p{Cc}/u.test(line), line);
    }
  });
});

describe('terminal text', () => {
  it('holds no control and takes the width asked for', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'binary' }), fc.nat(30), (text, width) => {
        const shown = fit(printable(`\x1b${text}`), width);
        assert.equal(widthOf(shown), width);
        assert.doesNotMatch(shown, /\p{Cc}/u);
      }),
      { seed: 20261220 },
    );
    assert.equal(widthOf('日本é'), 5);
  });

  it('uses the colours that the terminal has, unless NO_COLOR is set', () => {
    const hot = (depth, environment = {}) =>
      paintFor({ getColorDepth: () => depth }, environment).cells([1]);
    assert.ok(hot(24).startsWith('\x1b[38;2;'));
    assert.ok(hot(8).startsWith('\x1b[38;5;'));
    assert.deepEqual([hot(4), hot(24, { NO_COLOR: '1' })], ['█', '█']);
  });
});
