import assert from 'node:assert/strict';
import { AGES } from '../../../dist/core/source.js';
import { MEMORY_KINDS, Outcome, PAGE_BYTES } from '../../../dist/index.js';
import { Probe } from '../../../dist/probe/probe.js';
import { countOnce } from '../../support/census.js';
import {
  assertNear,
  needsKernel,
  openSpace,
  ownedByEachTest,
  PATHS,
} from '../../support/kernel.js';
import { MIB } from '../../support/sizes.js';
import { eventually } from '../../support/eventually.js';
import { startWorkload } from '../../support/workload.js';

const ALL = { kinds: MEMORY_KINDS };
const OLDER = Uint32Array.from({ length: AGES }, (_, age) => Math.min(age + 1, AGES - 1));

const mibOf = ({ tallies }, matches) =>
  (tallies.filter(matches).reduce((sum, { pages }) => sum + pages, 0) * PAGE_BYTES) / MIB;

describe('a count of real page tables', () => {
  let probe;
  const own = ownedByEachTest();
  needsKernel();
  before(() => (probe = new Probe('madvise', PATHS)));
  after(() => probe?.close());

  /** 32 MiB of which 8 are hot, just swept. */
  async function swept(options) {
    const workload = own(
      await startWorkload({ sizeMib: 32, hotMib: 8, pauseMs: 50, flushTlb: true, ...options }),
    );
    const opened = own(openSpace(probe, workload.pid, { withDescendants: true }));
    const { census } = opened.space.sources;
    opened.space.survey();
    const sweep = () => {
      assert.ok(countOnce(census, ALL, true).sweep);
      census.regroup(OLDER);
    };
    sweep();
    return { ...opened, workload, census, sweep };
  }

  for (const [name, kind, options, residentMib = 32] of [
    ['a scattered heap', 'anon', { pattern: 'scattered' }],
    ['huge pages', 'anon', { huge: true }],
    ['a pool in three processes', 'shmem', { shared: 3 }],
    ['a heap that a fork left copy-on-write', 'anon', { fork: 2 }, 32 + 8],
  ]) {
    it(`has each page of ${name} once, with its age`, async () => {
      const { census } = await swept(options);
      await eventually(() => {
        const count = countOnce(census, ALL);
        assertNear(
          mibOf(count, (of) => of.kind === kind),
          residentMib,
          0.03,
          'resident',
        );
        assertNear(
          mibOf(count, (of) => of.kind === kind && of.age === 0),
          8,
          0.03,
          'accessed',
        );
      });
    });
  }

  it('keeps the age of memory that has gone out of use', async () => {
    const { census, workload, sweep } = await swept();
    const hotMibAt = (age) =>
      mibOf(countOnce(census, ALL), (of) => of.kind === 'anon' && of.age === age);
    await eventually(() => assertNear(hotMibAt(0), 8, 0.03));
    workload.child.kill('SIGSTOP');
    own({ stop: () => workload.child.kill('SIGCONT') });
    for (let i = 0; i < 3; i++) sweep();
    assertNear(hotMibAt(2) + hotMibAt(3), 8, 0.03);
    assertNear(hotMibAt(4), 24, 0.03);
  });

  it('keeps the accesses that a clear of single pages has taken', async () => {
    const { census, workload, space, inSpace } = await swept();
    const [{ start, end }] = workload.truth.hot;
    const first = inSpace(start);
    const pages = Float64Array.from({ length: end - start }, (_, i) => first + i);
    const check = (clear) => space.check(pages, { clear, countMappings: false, sinceClearMs: 0 });
    await eventually(() => assert.ok(check(false).outcomes.every((of) => of === Outcome.Accessed)));
    workload.child.kill('SIGSTOP');
    own({ stop: () => workload.child.kill('SIGCONT') });
    check(true);
    const count = countOnce(census, ALL);
    assert.ok(count.setEntries < pages.length / 2, `${count.setEntries} bits are still set`);
    assertNear(
      mibOf(count, (of) => of.kind === 'anon' && of.age === 0),
      8,
      0.03,
    );
  });
});
