import assert from 'node:assert/strict';
import { addUp } from '../../../dist/core/working-set/add-up.js';
import { NO_PAGES } from '../../../dist/core/working-set/part.js';
import { UsageHistory } from '../../../dist/core/working-set/usage-history.js';
import { PAGE_BYTES } from '../../../dist/index.js';
import { MIB } from '../../support/sizes.js';

const QUIET = new UsageHistory([10_000]).over(0, 0);
const NONE = { anon: 0, file: 0, shmem: 0 };
const pages = (mib) => (mib * MIB) / PAGE_BYTES;
const fallenBy = (mib) => ({ fallen: pages(mib), mostFallen: pages(mib) });

/** An exact count of 100 MiB. */
const using = (mib, more, kind = 'anon') => ({
  ...NO_PAGES,
  observed: { ...NONE, [kind]: 100 * MIB },
  accessed: { ...NONE, [kind]: mib * MIB },
  proven: mib * MIB,
  ...more,
});

const estimateOf = (part, { usage, aliasedMib = 0, shorter } = {}) =>
  addUp([part], { ...QUIET, ...usage }, aliasedMib * MIB, shorter && estimateOf(shorter));

describe('the sum of a window’s parts', () => {
  for (const [name, part, circumstances, expectedMib] of [
    ['is a count, where nothing came or went', using(20), {}, [20, 20, 20]],
    ['counts what was released', using(20), { usage: fallenBy(30) }, [20, 50, 50]],
    [
      'only leaves room for what was idle before it was released',
      using(20, { vanishedIdle: 30 * MIB }),
      { usage: fallenBy(30) },
      [20, 20, 50],
    ],
    ['only leaves room for a few pages', using(20), { usage: fallenBy(0.5) }, [20, 20, 20.5]],
    [
      'is at least the largest growth, whatever was idle before it went',
      using(20, { vanishedIdle: 30 * MIB }),
      { usage: { ...fallenBy(30), risen: pages(45) } },
      [45, 45, 50],
    ],
    [
      'leaves room for use without a trace, in the cold memory of that kind',
      using(20),
      { usage: { traceless: { ...NONE, anon: pages(15), file: pages(40) } } },
      [20, 20, 35],
    ],
    ['holds all of a shorter window’s figure', using(20), { shorter: using(30) }, [30, 30, 30]],
    [
      'holds all of a shorter window’s interval',
      using(20),
      { shorter: using(10, { widening: { changing: 25 * MIB } }) },
      [20, 20, 35],
    ],
    ['ends at what is resident', using(95, { samplingAbove: 9 * MIB }), {}, [95, 95, 100]],
    [
      'passes that where pages are mapped twice, as it is then an estimate',
      using(95, { samplingAbove: 9 * MIB }),
      { aliasedMib: 50 },
      [95, 95, 104],
    ],
  ]) {
    it(name, () => {
      const { lowBytes, bytes, highBytes } = estimateOf(part, circumstances);
      assert.deepEqual([lowBytes / MIB, bytes / MIB, highBytes / MIB], expectedMib);
    });
  }

  it('calls no page cache surely cold that a mapping may have left behind', () => {
    const cache = using(0, { isUnmapped: true, vanishedIdle: 30 * MIB }, 'file');
    const coldMib = (usage) => estimateOf(cache, { usage }).lowColdFileBytes / MIB;
    assert.equal(coldMib(fallenBy(30)), 70);
    assert.equal(coldMib({ ...fallenBy(30), nonFileFallen: pages(30) }), 100);
  });
});
