import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { needsKernel, ownedByEachTest, skip, vmstat } from '../../support/kernel.js';
import { showsMib, startSampler } from '../../support/sampling.js';
import { MIB } from '../../support/sizes.js';
import { startWorkload } from '../../support/workload.js';

const WINDOW_MS = 4000;

const migratedPages = () => vmstat('pgmigrate_success') ?? 0;

describe('memory that the kernel moves to other frames', () => {
  const own = ownedByEachTest();
  needsKernel();

  for (const [how, sweep, use] of [
    ['counted', 'auto', { hotMib: 16, slowMib: 16, slowPeriodMs: 2500 }],
    ['sampled', 'never', { hotMib: 32 }],
  ]) {
    it(`stays in use when it is ${how}`, async function () {
      const workload = own(
        await startWorkload({ sizeMib: 64, pattern: 'scattered', pauseMs: 20, ...use }),
      );
      const { watchPid, viewOf, targetOf } = own(
        await startSampler({ windowsMs: [WINDOW_MS], sweep }),
      );
      const id = await watchPid(workload.pid);
      await viewOf(id, showsMib(32, 64));
      const before = migratedPages();
      await workload.send('migrate').catch(() => skip(this, 'the kernel lacks mbind'));
      assert.ok(migratedPages() - before > 8192, 'too few pages were moved');
      for (let ms = 0; ms < WINDOW_MS + 1000; ms += 250) {
        await sleep(250);
        const [{ bytes }] = targetOf(id).workingSet.windows;
        assert.ok(bytes > 24 * MIB && bytes < 48 * MIB, `${bytes / MIB} MiB after ${ms} ms`);
      }
    });
  }
});
