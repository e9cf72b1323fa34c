import assert from 'node:assert/strict';
import * as page from '../../../dist/probe/native/page-flags.js';
import { flushRangeIn } from '../../../dist/probe/sweep/flush-range.js';

const IDLE = page.PAGE_PRESENT | page.PAGE_ANON | page.PAGE_ON_LRU;
const ACCESSED = IDLE | page.PAGE_ACCESSED;
const rangeIn = (pages, kindsToSpare = 0) =>
  flushRangeIn(Object.assign(new Uint32Array(512).fill(IDLE), pages), kindsToSpare);

describe('a range that flushes the whole TLB', () => {
  it('is the shortest between two accessed pages that lie far enough apart', () => {
    const pages = { 2: ACCESSED, 10: ACCESSED, 30: ACCESSED, 60: ACCESSED };
    assert.deepEqual(rangeIn(pages), { start: 10, end: 61 });
    assert.equal(rangeIn({ 10: ACCESSED, 42: ACCESSED }), undefined);
    assert.equal(rangeIn({ 10: ACCESSED, 500: ACCESSED }), undefined);
  });

  it('does not end in a page that advice would skip', () => {
    const skipped = [page.PAGE_SHARED, page.PAGE_LOCKED, page.PAGE_ON_LRU];
    for (const flag of skipped)
      assert.equal(rangeIn({ 10: ACCESSED, 60: ACCESSED ^ flag }), undefined);
  });

  it('holds no large folio, and no kind that is to be spared', () => {
    const ends = { 10: ACCESSED, 60: ACCESSED };
    assert.equal(rangeIn({ ...ends, 32: IDLE | (2 << page.FOLIO_ORDER_SHIFT) }), undefined);
    assert.equal(rangeIn(ends, 1 << page.kindIndexOf(IDLE)), undefined);
  });
});
