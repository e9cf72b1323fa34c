import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { ageSecondsOf } from '../../dist/model/snapshot.js';
import { SnapshotStore } from '../../dist/sampler/main/snapshot-store.js';

describe('the store of snapshots', () => {
  it('keeps no regions of processes that have all gone, until others come', () => {
    const store = new SnapshotStore(0.01);
    const regions = { samples: 1, regions: [] };
    const reportWith = (processes) => {
      store.update([{ id: 'a', processes }], store.snapshot().stats);
      store.setRegions('a', regions);
      return store.snapshot().targets[0].regions;
    };
    store.label('a', {});
    assert.deepEqual([1, 0, 2].map(reportWith), [regions, undefined, regions]);
  });

  it('takes in a charge by itself, which does not make the figure younger', () => {
    const store = new SnapshotStore(0.01);
    store.label('a', {});
    store.update([{ id: 'a', processes: 1, charge: { chargedBytes: 1 } }], store.snapshot().stats);
    const [before] = store.snapshot().targets;
    for (const id of ['a', 'gone']) store.setCharge(id, { chargedBytes: 2 });
    assert.deepEqual(store.snapshot().targets, [{ ...before, charge: { chargedBytes: 2 } }]);
  });

  it('lets a figure grow older while no new one comes', async () => {
    const store = new SnapshotStore(0.01);
    const window = { seconds: 10, ageSeconds: 2 };
    store.label('a', {});
    store.update(
      [{ id: 'a', processes: 1, workingSet: { windows: [window] } }],
      store.snapshot().stats,
    );
    await sleep(1100);
    assert.ok(ageSecondsOf(window, store.snapshot().targets[0]) >= 3);
  });
});
