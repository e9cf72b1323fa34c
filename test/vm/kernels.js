// The matrix of kernels. Each gets one short test; MEMHEAT_MATRIX=full adds the rest.
import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';

export const IS_FULL_MATRIX = process.env.MEMHEAT_MATRIX === 'full';

// Both parts are whole huge pages of every page size.
const SIZES = { sizeMib: 192, hotMib: 64 };
const WORKLOADS = {
  small: SIZES,
  ...(IS_FULL_MATRIX && { huge: { ...SIZES, huge: true }, shared: { ...SIZES, shared: 2 } }),
};

/**
 * `facts` are expected of `doctor --json`. `folioKib` lists the sizes of multi-size huge pages to
 * try, `hugetlbKib` those of hugetlb pages, and `contiguousKib` is what one accessed bit covers
 * within a folio that is large enough.
 */
export function describeKernel({
  kernel,
  kernelArguments,
  facts,
  folioKib = [],
  hugetlbKib,
  contiguousKib,
  kvm,
}) {
  const pageKib = facts.pageBytes / 1024;
  const hugeKib = (pageKib * facts.pageBytes) / 8;
  const mappings = [
    { kind: 'small', kib: 1024, leafKib: pageKib, folioKib: pageKib },
    { kind: 'transparent', kib: hugeKib, leafKib: hugeKib, folioKib: hugeKib },
    ...folioKib.map((kib) => ({ kind: 'transparent', kib, leafKib: pageKib, folioKib: kib })),
    ...hugetlbKib.flatMap((kib) =>
      ['hugetlb', 'shared-hugetlb'].map((kind) => ({ kind, kib, leafKib: kib, folioKib: kib })),
    ),
  ];

  describe(kernel, () => {
    let trial;

    before('runs a guest that leaves no kernel warning', async () => {
      trial = await callInGuest(
        'test/vm/kernel-trial.js',
        { mappings, workloads: WORKLOADS, isFull: IS_FULL_MATRIX, kvm },
        { kernel, kernelArguments, modules: kvm ? ['kvm_amd'] : [], timeoutMs: LONGEST_GUEST_MS },
      );
    });

    it('passes doctor, which finds what this kernel has', () => {
      const { ok, system } = trial.diagnosis;
      assert.ok(ok, JSON.stringify(trial.diagnosis));
      assert.deepEqual(system, { ...system, ...facts });
    });

    mappings.forEach(({ kind, kib, leafKib, folioKib }, index) => {
      it(`walks ${kib} KiB of ${kind} memory as pagemap does`, () => {
        const { wrongFrames, descriptions, isInExtents } = trial.walks[index];
        assert.deepEqual({ wrongFrames, isInExtents }, { wrongFrames: 0, isInExtents: true });
        const hugetlb = kind.includes('hugetlb');
        assert.deepEqual(descriptions, [{ leafKib, folioKib, hugetlb, mapCount: 1 }]);
      });

      if (folioKib <= leafKib) return;
      const expected = kib >= contiguousKib ? contiguousKib : pageKib;
      it(`sees one access to that folio in ${expected} KiB`, () => {
        assert.deepEqual(trial.walks[index].accessedKib, { cleared: 0, touched: expected });
      });
    });

    for (const [name, { sizeMib, hotMib }] of Object.entries(WORKLOADS)) {
      it(`finds ${hotMib} MiB hot in ${sizeMib} MiB of ${name} memory`, () => {
        const { status, stdout, stderr } = trial.measured[name];
        assert.equal(status, 0, stderr);
        const [{ residentBytes, hugeBytes, windows }] = JSON.parse(stdout).targets;
        assertNear(residentBytes, sizeMib * MIB, 0.1, 'resident bytes');
        assertNear(windows.at(-1)?.bytes, hotMib * MIB, 0.1, `accessed bytes, of ${stdout}`);
        if (name === 'huge') assertNear(hugeBytes, sizeMib * MIB, 0.1, 'huge bytes');
      });
    }

    if (kvm) {
      it('knows a process that runs a virtual machine', () => {
        assert.deepEqual(trial.secondaryMmu, { before: false, after: true });
      });
    }

    if (IS_FULL_MATRIX) {
      it('passes the contract suite, and reads the counters', () => {
        const { passed, skipped, failed } = trial.probeTests;
        assert.deepEqual({ failed, skipped }, { failed: [], skipped: [] });
        assert.ok(passed.some((title) => title.includes('contract the madvise route')));
      });

      it('reads reclaim’s marks as kpageflags does', () => {
        const { compared, different, referenced, active } = trial.marks;
        assert.ok(referenced > 0 && active > 0, JSON.stringify(trial.marks));
        // A page may change between the two reads.
        assert.ok(different <= compared / 100, JSON.stringify(trial.marks));
      });
    }
  });
}
