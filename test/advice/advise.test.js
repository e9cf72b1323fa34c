import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Series } from '../../dist/advice/evidence.js';
import { MIB } from '../support/sizes.js';
import { adviceOn } from './support.js';

const limitOn = (figures) => adviceOn(figures, 0).limitBytes / MIB;
const times = (count, figures) => Array(count).fill(figures);

describe('the advice', () => {
  it("is the floor's peak with the kernel's memory, plus the margin, however cold", () => {
    const calm = { anon: 64, cold: { 10: { anon: 60 } }, charge: { kernelBytes: 24 } };
    const { requestBytes, limitBytes, reasons } = adviceOn([
      ...times(50, calm),
      { ...calm, peak: 576 },
      ...times(50, calm),
    ]);
    assert.deepEqual([requestBytes / MIB, limitBytes / MIB], [102, 690]);
    assert.match(reasons.join(), /peaked at 600.0 MiB.*margin of 15%/);
  });

  it('leaves reclaimable slab out of the floor', () => {
    assert.equal(
      limitOn({ anon: 64, charge: { kernelBytes: 200, reclaimableKernelBytes: 190 } }),
      74,
    );
  });

  it('is a lower bound if the cgroup was charged far more before it was watched', () => {
    const after = (mib) => adviceOn({ anon: 100, earlierPeakBytes: mib * MIB }).isLowerBound;
    assert.deepEqual([after(110), after(400)], [false, true]);
  });

  it('counts cache that is in use, in doubt or unobserved, and not what is cold', () => {
    const figures = {
      anon: 100,
      file: 1000,
      cold: { 10: { file: 900 }, 300: { file: 700 }, 1800: {} },
    };
    assert.equal(limitOn(figures), 400);
    assert.equal(limitOn({ ...figures, doubt: 30 }), 430);
    assert.equal(limitOn({ ...figures, unobserved: 1000, cold: { 10: {} }, doubt: 30 }), 1100);
    assert.equal(limitOn({ ...figures, cold: {} }), 1100);
  });

  it('does not take doubt about other memory for cache in use', () => {
    const figures = { anon: 100, file: 1000, cold: { 10: { file: 900 } }, doubt: 80 };
    assert.equal(limitOn({ ...figures, fileDoubt: 5 }), 205);
  });

  it('goes by the usual width of the interval, not by that of the first few samples', () => {
    const figures = { anon: 100, file: 1000, cold: { 10: { file: 900 } } };
    assert.equal(limitOn([400, 20, 20].map((fileDoubt) => ({ ...figures, fileDoubt }))), 220);
    const busy = { ...figures, cold: { 10: { file: 500 } } };
    assert.equal(limitOn([busy, figures, figures].map((one) => ({ ...one, fileDoubt: 20 }))), 600);
  });

  it('forgets the time before a window was watched, but not a window that went absent', () => {
    const [blind, seen] = [
      { anon: 100, file: 500 },
      { anon: 100, file: 500, cold: { 10: { file: 500 } } },
    ];
    assert.equal(limitOn([blind, blind, seen]), 100);
    assert.equal(limitOn([seen, blind, blind]), 600);
  });

  it('keeps locked memory, and memory that is charged but mapped by nobody', () => {
    assert.equal(
      limitOn({ anon: 100, file: 300, cold: { 10: { file: 300 } }, charge: { lockedBytes: 200 } }),
      300,
    );
    assert.equal(limitOn({ anon: 100, charge: { anonBytes: 150, shmemBytes: 50 } }), 200);
  });

  it('lets swap take cold anonymous memory, as far as its allowance goes', () => {
    const withSwap = (charge) => limitOn({ anon: 1000, cold: { 10: { anon: 800 } }, charge });
    assert.equal(withSwap({ swapLimitBytes: 5000 }), 200);
    assert.equal(withSwap({ swapLimitBytes: 300 }), 700);
    assert.equal(withSwap({ swapLimitBytes: 300, swapBytes: 300 }), 1000);
    assert.equal(withSwap({ swapLimitBytes: 5000, lockedBytes: 900 }), 900);
  });

  it('counts on no swap that would shrink with the request or the limit', () => {
    const figures = { anon: 1000, cold: { 10: { anon: 800 } }, charge: { swapLimitBytes: 5000 } };
    for (const labels of [{ pod_uid: 'a' }, { name: 'a' }, { cgroup: '/kubepods.slice/a' }])
      assert.equal(limitOn({ ...figures, labels }), 1000);
  });

  it("makes room for cache that another is charged for, and for its pod's leftover", () => {
    const figures = {
      anon: 100,
      cold: { 10: {} },
      pod: { leftoverBytes: { shmem: 80 * MIB, file: 300 * MIB } },
    };
    assert.equal(limitOn(figures), 480);
    assert.equal(
      limitOn({ ...figures, borrowedCache: [{ seconds: 10, highBytes: 50 * MIB }] }),
      230,
    );
  });

  it('tells what was measured from what is caution, and repeats no outlook', () => {
    const { cautionBytes, reasons, whatIf } = adviceOn({
      anon: 100,
      file: 1300,
      unobserved: 1200,
      cold: { 10: {} },
    });
    assert.equal(cautionBytes, 1200 * MIB);
    assert.match(
      reasons.join(),
      /up to 100.0 MiB was measured in use within 10s, and 1200.0 MiB is caution/,
    );
    assert.equal(
      whatIf.limits.filter((outlook) => outlook.readBackBytesPerSecond === null).length,
      1,
    );
  });

  it('is a lower bound while it grows, and not after a step or a warm-up', () => {
    const isDoubted = (anonAt) =>
      adviceOn(Array.from({ length: 60 }, (_, second) => ({ anon: anonAt(second) }))).isLowerBound;
    const shapes = [
      (s) => 500 + s / 4,
      (s) => (s < 45 ? 100 : 200),
      (s) => 100 + Math.min(s, 25),
      (s) => 100 + (s % 7) * 10,
    ];
    assert.deepEqual(shapes.map(isDoubted), [true, false, false, false]);
  });

  it('keeps a sidecar in its list, and a pod in its QoS class', () => {
    const containers = new Map([['vault', { list: 'initContainers', hasFixedCpu: true }]]);
    const inClass = (qosClass) =>
      adviceOn({ anon: 100, labels: { container: 'vault' }, pod: { containers, qosClass } });
    assert.equal(inClass('Burstable').containerList, 'initContainers');
    assert.deepEqual(
      ['Guaranteed', 'Burstable'].map((name) => inClass(name).requestBytes / MIB),
      [115, 114],
    );
  });

  it('is a lower bound above the limit after an OOM kill or thrashing', () => {
    for (const counter of ['oomKills', 'refaultedBytes']) {
      const at = (count) => ({
        anon: 100,
        file: 98,
        charge: { limitBytes: 200, [counter]: count },
      });
      const { limitBytes, isLowerBound, reasons } = adviceOn([at(0), at(50)]);
      assert.deepEqual([limitBytes / MIB, isLowerBound], [230, true]);
      assert.match(reasons[0], /limit of 200.0 MiB.*lower bound/);
    }
  });

  it('never lowers the limit of a full container whose read-back is unknown', () => {
    const { limitBytes, isLowerBound } = adviceOn({
      anon: 50,
      file: 148,
      cold: { 10: { file: 148 } },
      charge: { limitBytes: 200 },
    });
    assert.deepEqual([limitBytes / MIB, isLowerBound], [200, true]);
  });

  it("does not take the node's limit for the size of a container that suffers under it", () => {
    for (const counter of ['oomKills', 'refaultedBytes']) {
      const at = (count) => ({
        anon: 100,
        backingOff: true,
        charge: { limitBytes: 64_000, oomKills: 0, refaultedBytes: 0, [counter]: count },
      });
      const { limitBytes, isLowerBound } = adviceOn([at(0), at(50)]);
      assert.deepEqual([limitBytes / MIB, isLowerBound], [115, true]);
    }
  });

  it('is a lower bound for a container that was restarted', () => {
    const { limitBytes, isLowerBound } = adviceOn([{ anon: 200 }, { anon: 10, id: 'again' }]);
    assert.deepEqual([limitBytes / MIB, isLowerBound], [230, true]);
  });

  it('is null for a target that was never measured, or had no process', () => {
    for (const figures of [
      { anon: 0, workingSet: undefined },
      { anon: 0, processes: 0 },
    ]) {
      const { requestBytes, limitBytes, reasons } = adviceOn(figures);
      assert.deepEqual([requestBytes, limitBytes], [null, null]);
      assert.match(reasons[0], /Nothing was measured/);
    }
  });

  it('never falls below a floor that was seen, nor puts the request above the limit', () => {
    const mib = fc.nat(4000);
    const reading = fc.record({
      anon: mib,
      peak: mib,
      file: mib,
      charge: fc.record({ kernelBytes: mib, limitBytes: mib, refaultedBytes: fc.constant(0) }),
    });
    const property = fc.property(fc.array(reading, { minLength: 1 }), (readings) => {
      const { requestBytes, limitBytes } = adviceOn(readings);
      const floors = readings.map(
        ({ anon, peak, charge }) => Math.max(anon, peak) + charge.kernelBytes,
      );
      return limitBytes >= Math.max(...floors) * MIB && requestBytes <= limitBytes;
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('a series of values', () => {
  it('keeps its peak, and errs upwards, when it has to thin them', () => {
    const series = new Series();
    for (let value = 1; value <= 100_000; value++) series.add(value === 777 ? 1e6 : value);
    assert.equal(series.percentile(1), 1e6);
    assert.ok(series.percentile(0.5) >= 50_000 && series.percentile(0.5) < 50_500);
  });
});
