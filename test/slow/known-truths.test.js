import assert from 'node:assert/strict';
import { PAGE_BYTES, Sampler } from '../../dist/index.js';
import { assertNear, needsKernel, skip } from '../support/kernel.js';
import { pagesOfMib, Script } from '../support/ledger/script.js';
import { READ_AT_MS, shapedWorkloads, WINDOW_MS } from '../support/ledger/shapes.js';
import { runTrial } from '../support/ledger/trial.js';
import { describeReading, reachOf } from '../support/ledger/verdict.js';
import { cgroupObstacle } from '../support/own-cgroup.js';
import { median } from '../support/scores.js';
import { MIB } from '../support/sizes.js';

/** One interval in twenty misses by chance, but hardly ever by this much. */
const CHANCE = 0.1;

function assertHolds(reading) {
  const { figure, truth } = reading;
  assert.ok(figure, describeReading(reading));
  assert.ok(figure.lowBytes <= truth.mostBytes * (1 + CHANCE), describeReading(reading));
  assert.ok(reachOf(reading) >= 1 - CHANCE, describeReading(reading));
}

/** The figure itself is right, and not merely its interval. */
function assertMeasured(reading) {
  assertHolds(reading);
  const { figure, truth } = reading;
  const isNear = figure.bytes >= truth.leastBytes * 0.9 && figure.bytes <= truth.mostBytes * 1.1;
  assert.ok(isNear, describeReading(reading));
}

function assertPeak({ view }, mib) {
  assertNear(view.residentPeaks[0].bytes, mib * MIB, 0.1, "the window's peak");
  assertNear(view.peakResidentBytes, mib * MIB, 0.1, 'the highest peak');
}

for (const target of ['tree', 'cgroup']) {
  describe(`workloads that mislead accessed bits, each watched as a ${target}`, () => {
    needsKernel();
    /** By the name of the shape: all readings, and the last. */
    let readingsOf, of;
    before(async function () {
      const obstacle = target === 'cgroup' && cgroupObstacle();
      if (obstacle) skip(this, obstacle);
      const options = { windowsMs: [WINDOW_MS], readAtMs: [6500, 7600, 8700, 9800, READ_AT_MS] };
      const readings = await runTrial(Sampler, shapedWorkloads(target), options);
      readingsOf = (name) => readings.filter(({ workload }) => workload.name === name);
      of = Object.fromEntries(readings.map((reading) => [reading.workload.name, reading]));
    });

    it('counts processes that are smaller than a batch of the per-CPU counters', () => {
      const { view } = of.smallProcesses;
      assertMeasured(of.smallProcesses);
      // Each has a page of stack and one of variables as well.
      assertNear(view.residentBytes.anon, 150 * 22 * PAGE_BYTES, 0.1, 'resident');
    });

    it('counts the pages of a forked family once, while children come and go', () => {
      const sizes = readingsOf('forkedFamily').map(({ residentBytes }) => residentBytes);
      assertNear(median(sizes), 48 * MIB, 0.1, 'resident');
    });

    it('remembers a worker that has exited', () => {
      assertMeasured(of.exitedWorker);
      assertPeak(of.exitedWorker, 16 + 96);
    });

    it('remembers a buffer that was freed between two looks, and counts it once', () => {
      assertMeasured(of.freedBuffer);
      assertPeak(of.freedBuffer, 16 + 64);
    });

    it("allows for accesses that died with a child's page tables", () => {
      assertHolds(of.forkedReader);
    });

    it('does not call memory cold that is reused after MADV_FREE', () => {
      const { figure, view } = of.lazyFreeReuse;
      assert.ok(view.unobservedBytes.lazy_free > 0, describeReading(of.lazyFreeReuse));
      // With nothing left to observe there is rightly no figure.
      if (figure) assertHolds(of.lazyFreeReuse);
    });

    it('measures a pool that O_DIRECT fills', () => assertMeasured(of.directIoPool));

    it('allows for a mapped file that is read by system call', () => {
      assertHolds(of.mappedFileReadBySystemCall);
    });

    it('shows a scan soon after it', () => assertHolds(of.recentScan));

    it('lets go of a scan that has left the window', () => assertHolds(of.pastScan));

    it('does not take a move for an access', () => assertHolds(of.movedBuffer));

    it('does not take one page of a large folio for all of it', () => assertHolds(of.largeFolios));

    it('does not take pages that were mapped around a fault for accessed', () => {
      assertHolds(of.faultAround);
    });
  });
}

describe('a hot set that steps to another size, with the default budget', () => {
  needsKernel();
  const STEP_AT_MS = 13_000;

  async function readAfterStep([beforeMib, afterMib]) {
    const readAtMs = STEP_AT_MS + 14_000;
    const script = new Script(readAtMs + 200);
    const heap = script.filled(pagesOfMib(256));
    script.repeat(500, 'write', { ...heap, pages: pagesOfMib(beforeMib) }, 0, STEP_AT_MS);
    script.repeat(500, 'write', { ...heap, pages: pagesOfMib(afterMib) }, STEP_AT_MS);
    const options = { windowsMs: [10_000, 60_000], readAtMs: [readAtMs] };
    return (await runTrial(Sampler, [{ script, target: 'tree' }], options))[0];
  }

  it('is within 10% in the 10 s window 14 s later, upwards and downwards', async () => {
    const steps = [
      [48, 224],
      [224, 48],
    ];
    (await Promise.all(steps.map(readAfterStep))).forEach(assertMeasured);
  });
});
