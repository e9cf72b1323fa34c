import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { TargetAllowance } from '../../../dist/core/budget/target-allowance.js';
import { ClearLog } from '../../../dist/core/clear-log.js';
import { Observer } from '../../../dist/core/observer.js';
import { Outcome } from '../../../dist/index.js';
import { Probe } from '../../../dist/probe/probe.js';
import { eventually } from '../../support/eventually.js';
import { needsKernel, openSpace, ownedByEachTest, PATHS } from '../../support/kernel.js';
import { startWorkload } from '../../support/workload.js';

const PAGES = 256;

describe('two samples on one private page', () => {
  const own = ownedByEachTest();
  let probe, workload, log;
  needsKernel();
  beforeEach(async () => {
    probe = own(new Probe('auto', PATHS));
    workload = own(await startWorkload({ sizeMib: 16, hotMib: 8, pauseMs: 1, flushTlb: true }));
    log = new ClearLog();
  });

  function watch() {
    const { space, inSpace } = own(openSpace(probe, workload.pid));
    const counts = { pagesRead: 0, pagesCleared: 0 };
    const allowance = new TargetAllowance(() => 0, 0);
    const observer = new Observer(space, { log, counts, allowance }, 1);
    const start = inSpace(workload.truth.hot[0].start);
    return { observer, pages: Float64Array.from({ length: PAGES }, (_, i) => start + i) };
  }

  /** The first clears, the workload touches the pages and stops, and the second takes the bits. */
  async function accessedDespite(second, first, scope) {
    const request = { scope, countMappings: false };
    const found = first.observer.observe('clear', first.pages, request);
    const last = { found, serial: found.serial, ageMs: 1000 };
    const accessed = () =>
      first.observer
        .observe('read', first.pages, { ...request, last })
        .outcomes.filter((outcome) => outcome === Outcome.Accessed).length;
    await eventually(() => assert.equal(accessed(), PAGES));
    process.kill(workload.pid, 'SIGSTOP');
    try {
      await eventually(() =>
        assert.match(readFileSync(`/proc/${workload.pid}/status`, 'utf8'), /^State:\s+T/m),
      );
      second.observer.observe('clear', second.pages, { scope: 'paged', countMappings: false });
      return accessed();
    } finally {
      process.kill(workload.pid, 'SIGCONT');
    }
  }

  it('leaves the regions an access whose bit the panel took', async () => {
    const target = watch();
    assert.equal(await accessedDespite(target, target, 'both'), PAGES);
  });

  it('leaves one target an access whose bit an overlapping target took', async () => {
    assert.equal(await accessedDespite(watch(), watch(), 'paged'), PAGES);
  });
});
