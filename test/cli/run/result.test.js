import assert from 'node:assert/strict';
import { History } from '../../../dist/cli/run/history.js';
import { runText } from '../../../dist/cli/run/output.js';
import { reportOf } from '../../../dist/cli/run/report.js';
import { resultOf } from '../../../dist/cli/run/result.js';
import { workingSet } from '../../support/scripted-feed.js';
import { MIB } from '../../support/sizes.js';

/** One reading a second, of a command that holds 100 MiB. `usedAt(second)` gives MiB, or a view. */
function resultAfter(seconds, usedAt, flags = {}) {
  const history = new History();
  let view;
  for (let second = 1; second <= seconds; second++) {
    const used = usedAt(second);
    view = used.windows ? used : workingSet({ used: used * MIB, cold: (100 - used) * MIB });
    history.add(second, view);
  }
  const end = {
    status: 0,
    signal: 0,
    seconds,
    largestProcessBytes: MIB,
    readBytes: 0,
    writtenBytes: 0,
  };
  const run = { words: ['job'], pid: 7, end, windowsMs: [1000], failOn: 'resident', ...flags };
  const target = { id: 'pid 7', labels: {}, workingSet: view };
  return resultOf(run, { history, target, trouble: flags.trouble });
}

describe("run's result", () => {
  it('does not take a start-up for typical because its figure had to stand for long', () => {
    const result = resultAfter(20, (second) => {
      const [used, ageSeconds] = second <= 12 ? [90, second - 1] : [10, second - 13];
      const view = workingSet({ used: used * MIB, cold: (100 - used) * MIB });
      return { ...view, windows: view.windows.map((window) => ({ ...window, ageSeconds })) };
    });
    assert.equal(result.workingSets[0].typicalBytes, 10 * MIB);
  });

  it('counts a start-up in the peak of a longer window, whose first figure came after it', () => {
    const { workingSets } = resultAfter(20, (second) => {
      const used = second === 1 ? 90 : 10;
      const view = workingSet({ used: used * MIB, cold: (100 - used) * MIB });
      const seconds = second > 11 ? [1, 10] : [1];
      return { ...view, windows: seconds.map((seconds) => ({ ...view.windows[0], seconds })) };
    });
    const [short, long] = workingSets;
    assert.deepEqual([long.seconds, long.peakBytes, long.typicalBytes], [10, 90 * MIB, 10 * MIB]);
    assert.equal(long.peakHighBytes, short.peakHighBytes);
  });

  it('counts all of a start-up that takes longer than the short window in the long one', () => {
    const { workingSets, check } = resultAfter(
      20,
      (second) => {
        // It fills 30 MiB a second for 3 s, and more once its first 10 s are over.
        const held = second > 10 ? 100 : Math.min(second, 3) * 30;
        const used = second <= 3 ? 30 : 10;
        const view = workingSet({ used: used * MIB, cold: (held - used) * MIB });
        const peak = { bytes: (held + 2) * MIB, nonFileBytes: held * MIB };
        return {
          ...view,
          windows: (second > 12 ? [1, 10] : [1]).map((seconds) => ({
            ...view.windows[0],
            seconds,
          })),
          residentPeaks: [1, 10].map((seconds) => ({ seconds, ...peak })),
        };
      },
      { failAbove: 80 * MIB, failOn: 'working-set' },
    );
    const [short, long] = workingSets;
    assert.equal(short.peakBytes, 30 * MIB);
    assert.deepEqual([long.peakBytes, long.peakHighBytes], [90 * MIB, 92 * MIB]);
    assert.equal(check.passed, false);
  });

  it('keeps a spike of one second in a day, in a history of bounded size', () => {
    const result = resultAfter(86_400, (second) => (second === 44_001 ? 90 : 10));
    const [{ peakBytes, typicalBytes }] = result.workingSets;
    assert.deepEqual([peakBytes, typicalBytes], [90 * MIB, 10 * MIB]);
    assert.ok(result.history.points.length <= 2048);
    assert.match(runText(result), /^ {2}working set +▁{24}█▁{23}\n +0s +24h$/m);
  });

  it('calls the peak unknown if most of the memory was unobserved, even for a while', () => {
    const reclaimed = workingSet({ used: MIB, cold: 0, unobserved: { reclaim: 99 * MIB } });
    for (const view of [reclaimed, { ...reclaimed, windows: [] }]) {
      const result = resultAfter(9, (second) => (second === 5 ? view : 10));
      assert.match(runText(result), /peak working set, 10s +unknown +most.*; 10\.0 MiB was seen/);
      assert.match(runText(result), /unobserved +99\.0 MiB/);
      assert.equal(result.workingSets[0].mostlyUnobserved, true);
    }
  });

  it('gives the peak if the unobserved was small beside it, or came before the first figure', () => {
    const partly = (mib) => workingSet({ used: 0, cold: 0, unobserved: { shared: mib * MIB } });
    for (const [first, used] of [
      [partly(2), 1],
      [partly(60), 90],
      [{ ...partly(100), windows: [] }, 10],
    ]) {
      const result = resultAfter(9, (second) => (second === 1 ? first : used));
      assert.match(runText(result), new RegExp(`peak working set, 10s +${used}\\.0 MiB +at most`));
    }
  });

  it('gives one upper bound, with the unobserved, and none above the resident peak', () => {
    for (const [used, most] of [
      [50, '65.0'],
      [89, '100.0'],
    ]) {
      const view = workingSet({
        used: used * MIB,
        cold: (90 - used) * MIB,
        unobserved: { shared: 10 * MIB },
      });
      const text = runText(resultAfter(5, () => view, { failAbove: MIB, failOn: 'working-set' }));
      assert.deepEqual(text.match(/(?<=at most )[\d.]+/g), [most, most]);
    }
  });

  it('compares the figure that both it and the baseline have, and passes nothing that it could not see', () => {
    const baseline = reportOf(resultAfter(5, () => 40));
    const compared = (flags) => resultAfter(5, () => 50, { baseline, ...flags }).comparison;
    assert.deepEqual([compared().growth, compared().passed], [0, null]);
    const flags = { failOn: 'working-set', failGrowth: 0.2 };
    assert.deepEqual([compared(flags).growth, compared(flags).passed], [0.25, false]);
    assert.equal(compared({ ...flags, failGrowth: 0.25 }).passed, true);
    assert.equal(compared({ failGrowth: 1, trouble: 'no probe' }).passed, false);
    baseline.targets[0].workingSets = [];
    assert.match(compared(flags).verdict, /^passed: the resident peak \(a working set is missing/);
  });

  it('tests the upper end of the working set, and the resident peak unless told otherwise', () => {
    const check = (mib, failOn) => resultAfter(5, () => 50, { failAbove: mib * MIB, failOn }).check;
    assert.match(
      check(60, 'resident').verdict,
      /^FAILED: the resident peak, 100\.0 MiB, is above 60/,
    );
    assert.match(
      check(60, 'working-set').verdict,
      /^passed: the peak working set, at most 55\.0 MiB/,
    );
    assert.equal(check(52, 'working-set').passed, false);
  });
});
