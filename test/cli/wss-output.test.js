import assert from 'node:assert/strict';
import { wssJson, wssText } from '../../dist/cli/wss-output.js';
import { workingSet } from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

const resultOf = (target) => ({
  route: 'madvise',
  stats: { cpuSeconds: 0 },
  targets: [{ id: 'job', labels: {}, processes: 1, ...target }],
  shortestWindowMs: 10_000,
  lastedAWindow: true,
});

/** 1 MiB is seen in use, and 9 MiB cold. */
const beside = (unobserved) => ({
  ...workingSet({ used: MIB, cold: 9 * MIB, unobserved }),
  peakWorkingSetBytes: MIB,
});

describe("wss's output", () => {
  it('calls the working set unknown where most is unobserved, for any reason', () => {
    for (const reason of ['reclaim', 'page_cache', 'unsampled']) {
      const text = wssText(resultOf({ workingSet: beside({ [reason]: 60 * MIB }) }));
      assert.match(text, /working set over 10s +unknown +most.* 921\.6 KiB to 61\.1 MiB$/m);
      assert.doesNotMatch(text, /peak working set|95%/);
    }
  });

  it('gives the figure where half is observed', () => {
    const text = wssText(resultOf({ workingSet: beside({ reclaim: 10 * MIB }) }));
    assert.match(text, /working set over 10s +1\.0 MiB +95% interval 921\.6 KiB to 1\.1 MiB$/m);
    assert.match(text, /peak working set +1\.0 MiB/);
  });

  it('gives the figure of memory that was used and freed, though the rest is unobserved', () => {
    const view = workingSet({ used: 100 * MIB, cold: 0, unobserved: { shared: MIB } });
    const emptied = { ...view, residentBytes: { anon: 0, file: MIB, shmem: 0 } };
    assert.match(wssText(resultOf({ workingSet: emptied })), /working set over 10s +100\.0 MiB/);
  });

  it('says so too where no figure will come', () => {
    const hidden = { ...beside({ pressure: 60 * MIB }), windows: [] };
    assert.match(wssText(resultOf({ workingSet: hidden })), /working set +unknown +most memory/);
  });

  it('gives the charge and the limit of a cgroup that has had no turn', () => {
    const text = wssText(resultOf({ charge: { chargedBytes: 5 * MIB, limitBytes: 8 * MIB } }));
    assert.match(text, /not measured\n +charged +5\.0 MiB.*\n +limit +8\.0 MiB/);
  });

  it('rounds up the sizes from which a limit is chosen', () => {
    const bytes = 1070 * MIB;
    const view = { ...beside({}), peakResidentBytes: bytes, peakWorkingSetBytes: bytes };
    const text = wssText(resultOf({ workingSet: view, charge: { chargedBytes: bytes } }));
    for (const name of ['peak resident', 'peak working set', 'charged'])
      assert.match(text, new RegExp(`${name} +1\\.1 GiB`));
  });

  it('says what to do about a cause that widens the interval much', () => {
    const view = beside({});
    const wideningBytes = { changing: 4096, partly_watched: 5 * MIB };
    const windows = view.windows.map((window) => ({ ...window, wideningBytes }));
    const text = wssText(resultOf({ workingSet: { ...view, windows } }));
    assert.match(text, /perhaps also used +5\.0 MiB .*part of the window\n +\(watch for longer/);
    assert.doesNotMatch(text, /cpu-budget/);
  });

  it('marks such a window in JSON, and keeps its numbers', () => {
    const windows = [10, 11].map((mib) => {
      const json = wssJson(resultOf({ workingSet: beside({ reclaim: mib * MIB }) }));
      const [{ bytes, mostlyUnobserved }] = JSON.parse(json).targets[0].windows;
      return [bytes, mostlyUnobserved];
    });
    assert.deepEqual(windows, [
      [MIB, false],
      [MIB, true],
    ]);
  });
});
