// Where the routes differ: what each cannot see, and what it must not disturb.
import assert from 'node:assert/strict';
import { constants } from 'node:os';
import { Outcome, unobserved } from '../../../dist/index.js';
import { addon } from '../../../dist/probe/native/addon.js';
import { folioPages, leafPages } from '../../../dist/probe/native/page-flags.js';
import { walkPages } from '../../../dist/probe/native/walk.js';
import { adviceSparesWholeFolios } from '../../../dist/probe/native/whole-folios.js';
import { Probe, withRouteContext } from '../../../dist/probe/probe.js';
import { selfTest } from '../../../dist/probe/routes/self-test.js';
import {
  needsKernel,
  openSpace,
  ownedByEachTest,
  PATHS,
  ROUTES,
  skip,
} from '../../support/kernel.js';
import { startOddTarget } from '../../support/odd-target.js';
import { startWorkload } from '../../support/workload.js';

for (const route of ROUTES) {
  describe(`the ${route} route`, () => {
    let probe;
    const own = ownedByEachTest();
    needsKernel();
    before(() => (probe = new Probe(route, PATHS)));
    after(() => probe?.close());

    /** The readings of a cold page after a clear. */
    function readAfterClear(pid, page, options) {
      const { space, inSpace } = own(openSpace(probe, pid, options));
      const pages = Float64Array.of(inSpace(page));
      const atClear = space.check(pages, { clear: true, countMappings: true, sinceClearMs: 0 });
      const atRead = space.check(pages, { clear: false, countMappings: true, sinceClearMs: 0 });
      const outcome =
        atClear.outcomes[0] === Outcome.Accessed ? atRead.outcomes[0] : atClear.outcomes[0];
      return { outcome, mappings: atRead.mappings?.[0] ?? 1 };
    }

    for (const [name, options, reason] of [
      ['shared', { shared: 3 }, 'shared'],
      ['copy-on-write', { fork: 2 }, 'shared'],
      ['copy-on-write huge', { fork: 2, huge: true }, 'shared'],
      ['locked', { lock: true }, 'locked'],
    ]) {
      it(`never takes cold ${name} memory for accessed`, async () => {
        const { pid, truth } = own(
          await startWorkload({ sizeMib: 32, hotMib: 4, pauseMs: 50, ...options }),
        );
        const { outcome, mappings } = readAfterClear(pid, truth.mapped[0].start + 100, {
          withDescendants: true,
        });
        assert.equal(outcome, route === 'madvise' ? unobserved(reason) : Outcome.Idle);
        assert.equal(mappings, truth.pids.length);
      });
    }

    it('counts only the mappings that belong to the target', async () => {
      const { pid, truth } = own(
        await startWorkload({ sizeMib: 32, hotMib: 4, pauseMs: 50, shared: 3 }),
      );
      assert.equal(readAfterClear(pid, truth.mapped[0].start + 100).mappings, 1);
    });

    for (const folio of ['huge', 'whole', 'straddling', 'partial']) {
      it(`does not split a large folio that is mapped ${folio}`, async function () {
        const { pid, said } = own(await startOddTarget('entries'));
        const handle = own(new (addon().Process)(pid));
        const sizes = () => {
          const [flags] = walkPages(
            probe.walker,
            handle,
            Float64Array.of(said[folio] + 5),
            true,
          ).flags;
          return [folioPages(flags), leafPages(flags)];
        };
        const before = sizes();
        if (before[0] === 1) skip(this, 'the kernel gave no transparent huge pages');
        assert.deepEqual(before, [512, folio === 'huge' ? 512 : 1]);

        const { outcome } = readAfterClear(pid, said[folio] + 5);
        assert.deepEqual(sizes(), before);
        const isClearable =
          route !== 'madvise' ||
          folio === 'huge' ||
          (folio === 'whole' && adviceSparesWholeFolios(probe.walker));
        assert.equal(outcome, isClearable ? Outcome.Idle : unobserved('large_folio'));
      });
    }

    it('fails the self-test if it clears nothing, or sees nothing', () => {
      const real = probe.route;
      const test = (faults) =>
        withRouteContext(probe.walker, PATHS, ({ self }) => {
          const route = {
            flushesTlb: true,
            read: real.read.bind(real),
            clear: real.clear.bind(real),
          };
          selfTest({ ...route, ...faults }, probe.walker, self);
        });
      assert.throws(() => test({ clear: () => 0 }), /cold page did not read as idle/);
      assert.throws(
        () => test({ read: (_self, _walk, { bits }) => bits.fill(Outcome.Idle) }),
        /hot page read as idle/,
      );
    });
  });
}

describe('process_madvise in batches', () => {
  const own = ownedByEachTest();
  needsKernel();

  it('goes on behind each range that the kernel refuses', async () => {
    const { pid, said } = own(await startOddTarget('entries'));
    const pages = [said.small, 1, said.locked, said.small + 2, 2];
    const errors = new Uint32Array(pages.length);
    own(new (addon().Process)(pid)).adviseCold(
      Float64Array.from(pages.flatMap((page) => [page, page + 1])),
      errors,
    );
    const { EINVAL, ENOMEM } = constants.errno;
    assert.deepEqual([...errors], [0, ENOMEM, EINVAL, 0, ENOMEM]);
  });
});
