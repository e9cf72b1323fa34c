import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadSettings } from '../../dist/config/load.js';
import { repeatScans, scanIntervalFor } from '../../dist/targets/repeat-scans.js';
import { eventually } from '../support/eventually.js';

describe('scans for containers', () => {
  it('come less often on a crowded node, unless their interval was given', () => {
    for (const way of ['kubernetes', 'host']) {
      const settingsWith = (flags) =>
        loadSettings({ flags: { [way]: 'true', ...flags }, environment: {}, command: [] })[way];
      assert.equal(scanIntervalFor(settingsWith({}), 100), 5000);
      assert.equal(scanIntervalFor(settingsWith({}), 1000), 50_000);
      assert.equal(scanIntervalFor(settingsWith({ [`${way}.scan-interval`]: '5s' }), 1000), 5000);
    }
  });

  it('go on after one has failed, and end when stopped', async () => {
    const errors = [];
    let scans = 0;
    const scan = async () => (++scans === 1 ? Promise.reject(new Error('unreadable')) : 1);
    const settings = { scanIntervalMs: 1, isScanIntervalGiven: true };
    const repeating = repeatScans(scan, 1, settings, ({ message }) => errors.push(message));
    await eventually(() => assert.ok(scans > 2));
    await repeating.stop();
    const atStop = scans;
    await sleep(20);
    assert.deepEqual([errors, scans], [['unreadable'], atStop]);
  });
});
