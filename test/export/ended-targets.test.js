import assert from 'node:assert/strict';
import { snapshotFamilies } from '../../dist/export/collect.js';
import { EndedTargets } from '../../dist/export/ended-targets.js';
import { SnapshotStore } from '../../dist/sampler/main/snapshot-store.js';

const stateOf = (id, oomKills, bytes) => ({
  id,
  processes: 1,
  charge: { chargedBytes: 1, oomKills },
  workingSet: {
    residentBytes: { anon: 1, file: 0, shmem: 0 },
    unobservedBytes: {},
    windows: [],
    residentPeaks: [{ seconds: 10, bytes, nonFileBytes: bytes }],
  },
});

describe('a container that has ended', () => {
  let store;
  const watch = (state) => {
    store.label(state.id, { unit: 'job' });
    store.update([state], store.snapshot().stats);
  };
  const collect = (reader) =>
    [
      ...snapshotFamilies(
        { snapshot: () => store.snapshot(), health: () => ({ ok: true }) },
        9,
        reader,
      ),
    ]
      .flatMap(({ metric, points }) => points.map((point) => ({ name: metric.name, ...point })))
      .filter(({ target }) => target)
      .map(({ name, value }) => `${name} ${value}`);
  const LAST = [
    'memheat_resident_peak_bytes 400',
    'memheat_resident_peak_nonfile_bytes 400',
    'memheat_oom_kills_total 3',
  ];
  beforeEach(() => {
    store = new SnapshotStore(0.01);
    watch(stateOf('a', 3, 400));
    store.noteEnded(store.remove('a'));
  });

  it('has its peaks and its kills, and nothing else, in two more collections of each reader', () => {
    for (const reader of [new EndedTargets(), new EndedTargets()])
      assert.deepEqual([collect(reader), collect(reader), collect(reader)], [LAST, LAST, []]);
  });

  it('shares one series with its successor', () => {
    watch(stateOf('a', 0, 5));
    const lines = collect(new EndedTargets()).filter((line) => /peak|kills/.test(line));
    assert.deepEqual(lines, LAST);
  });
});
