import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { addon } from '../../../dist/probe/native/addon.js';
import { openWalker } from '../../../dist/probe/native/open-walker.js';
import * as flag from '../../../dist/probe/native/page-flags.js';
import { walkPages } from '../../../dist/probe/native/walk.js';
import { findExtents } from '../../../dist/probe/process/extents.js';
import { needsKernel, PATHS, skip } from '../../support/kernel.js';
import { startOddTarget } from '../../support/odd-target.js';

describe('the page-table walker', () => {
  let walker, target, handle;
  needsKernel();
  before(async () => {
    walker = openWalker(PATHS.sysfs);
    target = await startOddTarget('entries');
    handle = new (addon().Process)(target.pid);
  });
  after(async () => {
    handle?.close();
    walker?.close();
    await target?.stop();
  });

  const walk = (page) => {
    const { frames, flags, mapCounts } = walkPages(walker, handle, Float64Array.of(page), true);
    return { frame: frames[0], flags: flags[0], mapCount: mapCounts[0] };
  };
  const pagemapEntry = (page) => {
    const fd = openSync(`/proc/${target.pid}/pagemap`);
    const entry = Buffer.alloc(8);
    readSync(fd, entry, 0, 8, BigInt(page) * 8n);
    closeSync(fd);
    return entry.readBigUInt64LE();
  };
  const assertFrame = (page) =>
    assert.equal(walk(page).frame, Number(pagemapEntry(page) & (2n ** 55n - 1n)));

  it('agrees with the addon on every constant', () => {
    const numbers = Object.entries(flag).filter(([, value]) => typeof value === 'number');
    assert.deepEqual(Object.fromEntries(numbers), addon().constants);
  });

  it('finds the number of levels that the kernel uses', () => {
    assert.equal(walker.levels(), target.said.high >= 2 ** 35 ? 5 : 4);
    assertFrame(target.said.high);
  });

  it('resolves a small page as pagemap does', () => {
    const { flags, mapCount } = walk(target.said.small);
    assertFrame(target.said.small);
    assert.ok(flags & flag.PAGE_PRESENT && flags & flag.PAGE_ANON && !(flags & flag.PAGE_SHARED));
    assert.deepEqual([flag.leafPages(flags), flag.folioPages(flags), mapCount], [1, 1, 1]);
  });

  it('resolves a PROT_NONE page, whose frame the kernel inverts', () => {
    assertFrame(target.said.hidden);
    assert.ok(walk(target.said.hidden).flags & flag.PAGE_NO_ACCESS);
  });

  it('finds nothing in a freed page or the kernel', () => {
    for (const page of [target.said.freed, 2 ** 52 - 1]) assert.equal(walk(page).flags, 0);
  });

  it('finds nothing in the zero page', function () {
    const isOwnPage = pagemapEntry(target.said.zero) & (1n << 56n);
    if (isOwnPage)
      skip(this, 'a read of untouched memory gets a real page here; not in the guests');
    assert.ok(pagemapEntry(target.said.zero) & (1n << 63n), 'the zero page is mapped');
    assert.equal(walk(target.said.zero).flags, 0);
  });

  it('knows a swapped page', function () {
    const isSwapped = pagemapEntry(target.said.swapped) & (1n << 62n);
    if (!isSwapped) skip(this, 'no swap here; the guests have it');
    assert.equal(walk(target.said.swapped).flags, flag.PAGE_SWAPPED);
  });

  it('resolves a page inside a 2 MiB leaf', function () {
    const smaps = readFileSync(`/proc/${target.pid}/smaps_rollup`, 'utf8');
    if (/AnonHugePages: +0 kB/.test(smaps)) skip(this, 'the kernel gave no transparent huge pages');
    assertFrame(target.said.huge + 77);
    const { flags, mapCount } = walk(target.said.huge + 77);
    assert.deepEqual([flag.leafPages(flags), flag.folioPages(flags), mapCount], [512, 512, 1]);
  });

  it('resolves a page inside a 1 GiB leaf', function () {
    if (target.said.gigantic === 0) skip(this, 'no 1 GiB page is reserved here; a guest has one');
    assertFrame(target.said.gigantic + 70_000);
    const { flags } = walk(target.said.gigantic + 70_000);
    assert.ok(flags & flag.PAGE_HUGETLB);
    assert.equal(flag.leafPages(flags), 2 ** 18);
  });

  it('finds extents that hold every resident page', () => {
    const extents = findExtents(walker, handle);
    const { small, hidden, huge, whole, gigantic, high } = target.said;
    for (const page of [small, hidden, huge, whole, gigantic, high].filter(Boolean)) {
      assert.ok(
        extents.some(({ start, end }) => start <= page && page < end),
        `page ${page}`,
      );
    }
  });

  it('refuses a process that has exited, whoever has its pid now', async () => {
    const gone = await startOddTarget('odd-name');
    const held = new (addon().Process)(gone.pid);
    await gone.stop();
    assert.throws(() => walker.inspect(held), { code: 'ESRCH' });
    assert.throws(() => walkPages(walker, held, Float64Array.of(1), false), { code: 'ESRCH' });
    held.close();
  });
});
