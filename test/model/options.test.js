import assert from 'node:assert/strict';
import { Monitor, Sampler } from '../../dist/index.js';

describe('an unknown option', () => {
  it('is refused by the sampler, with the nearest name', async () => {
    for (const [options, message] of [
      [{ windows: [1000] }, /no option "windows": the nearest is windowsMs$/],
      [{ 'page-cache': 'off' }, /the nearest is pageCache$/],
      [{ paths: { proc: '/proc' } }, /the nearest is procfs$/],
    ]) {
      await assert.rejects(Sampler.start(options), message);
    }
  });

  it('is refused by the monitor', () => {
    const clock = { nowMs: () => 0, cpuMs: () => 0 };
    const create = () => new Monitor(clock, Math.random, { favorRegions: true });
    assert.throws(create, /the nearest is favourRegions$/);
  });
});
