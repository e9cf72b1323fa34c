import assert from 'node:assert/strict';
import * as page from '../../../dist/probe/native/page-flags.js';
import { AliasSearch } from '../../../dist/probe/spaces/alias-search.js';

const POOL_PAGES = 256;
const SHMEM = page.PAGE_PRESENT | page.PAGE_SHMEM | page.PAGE_SHARED;

/** Processes that map one pool, each at its own address. The pages of the first are searched for. */
function search({
  processes: count,
  outsiders = 0,
  maps = () => true,
  accessed,
  need,
  flags = SHMEM,
}) {
  const processes = Array.from({ length: count }, (_, id) => ({
    handle: id,
    info: {},
    fileMappings: () => Float64Array.of(id * 1000, id * 1000 + POOL_PAGES, 0, 7),
  }));
  let walked = 0;
  const walker = {
    walk(id, _describe, pages, frames, flagsOf) {
      walked += pages.length;
      pages.forEach((address, i) => {
        const offset = address - id * 1000;
        if (!maps(id, offset)) return;
        frames[i] = offset + 1;
        flagsOf[i] = accessed?.(id, offset) ? page.PAGE_ACCESSED : 0;
      });
    },
  };
  const pages = Array.from({ length: POOL_PAGES }, (_, offset) => offset);
  const counts = pages.map((offset) => processes.filter((_, id) => maps(id, offset)).length);
  const walk = {
    pages,
    frames: pages.map((offset) => offset + 1),
    flags: pages.map(() => flags),
    mapCounts: counts.map((inside) => (flags & page.PAGE_HUGETLB ? 1 : inside + outsiders)),
  };
  const found = new AliasSearch(walker, processes);
  pages.forEach((i) => found.add(processes[0], walk, i, need));
  found.run();
  assert.deepEqual(found.counts, counts);
  return { found, share: walked / (POOL_PAGES * (count - 1)) };
}

describe('the search for aliases', () => {
  const some = (id, offset) => id === 0 || (id + offset) % 3 === 0;

  it('counts from one page in eight where no outsider maps the pool', () => {
    assert.equal(search({ processes: 40, need: 'count' }).share, 1 / 8);
    search({ processes: 40, need: 'count', maps: some });
  });

  it('does not count outsiders', () => {
    search({ processes: 40, need: 'count', maps: some, outsiders: 2 });
  });

  it('counts the processes that share a table of hugetlb pages', () => {
    search({ processes: 5, need: 'count', flags: page.PAGE_PRESENT | page.PAGE_HUGETLB });
  });

  it('finds an access by any one process, and looks no further', () => {
    const byOne = (id, offset) => offset < 100 && id === 1 + (offset % 39);
    const { found } = search({ processes: 40, need: 'access', accessed: byOne });
    assert.deepEqual(
      found.isAccessed,
      found.counts.map((_, offset) => offset < 100),
    );
    assert.ok(search({ processes: 40, need: 'access', accessed: () => true }).share < 0.15);
  });

  it('gives every alias to a route that must clear each', () => {
    const { aliases } = search({ processes: 4, need: 'all' }).found;
    assert.deepEqual(
      [...aliases.values()].map(({ length }) => length),
      Array(3).fill(POOL_PAGES),
    );
  });
});
