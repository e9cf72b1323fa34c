import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { PAGE_BYTES } from '../../../dist/model/memory.js';
import { addon } from '../../../dist/probe/native/addon.js';
import { openWalker } from '../../../dist/probe/native/open-walker.js';
import * as flag from '../../../dist/probe/native/page-flags.js';
import {
  inspectProcess,
  PROCESS_COLUMN,
  PROCESS_ROW_LENGTH,
} from '../../../dist/probe/native/process-rows.js';
import { walkPages } from '../../../dist/probe/native/walk.js';
import { startCounted } from '../../support/counted.js';
import { eventually } from '../../support/eventually.js';
import { assertNear, needsKernel, ownedByEachTest, PATHS, skip } from '../../support/kernel.js';

describe('the counters of a process', () => {
  const own = ownedByEachTest();
  let walker, target, handle;
  needsKernel();
  before(() => (walker = openWalker(PATHS.sysfs)));
  after(() => walker?.close());
  beforeEach(async () => {
    target = own(await startCounted());
    handle = own(new (addon().Process)(target.pid));
  });

  const read = (file) => readFileSync(`/proc/${target.pid}/${file}`, 'utf8');
  const numberIn = (file, name) =>
    Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(read(file))[1]);
  const flagsOf = (page) => walkPages(walker, handle, Float64Array.of(page), true).flags[0];
  // The target answers a moment before it comes to rest.
  const atRest = (check) => eventually(() => check(walker.inspect(handle)));

  it('has the addon’s columns', () => {
    const columns = addon().processColumns.map((name, index) => [name, index]);
    assert.deepEqual(PROCESS_COLUMN, Object.fromEntries(columns));
  });

  it('finds the vDSO where its maps have it', () => {
    const [, address] = /^(\w+)-.*\[vdso\]$/m.exec(read('maps'));
    assert.equal(inspectProcess(walker, handle).vdsoPage * PAGE_BYTES, parseInt(address, 16));
  });

  it('counts to the page what 300 threads have faulted in', async () => {
    await target.order('threads');
    // Unlike status, smaps walks the page tables.
    await atRest(({ anonPages }) =>
      assert.equal(anonPages * PAGE_BYTES, numberIn('smaps_rollup', 'Anonymous') * 1024),
    );
  });

  it('counts the faults of living threads, ended threads and reaped children', async () => {
    await target.order('threads');
    await target.order('child');
    await atRest(({ faults, reapedFaults, reapedPeakPages }) => {
      const [minor, reapedMinor, major, reapedMajor] = read('stat').split(' ').slice(9).map(Number);
      assert.deepEqual([faults, reapedFaults], [minor + major, reapedMinor + reapedMajor]);
      assert.ok(faults > target.said.pages && reapedFaults > target.said.pages);
      assert.ok(reapedPeakPages > target.said.pages);
    });
  });

  it('notices a fork but no new thread, where the kernel does', async function () {
    const { forkSequence } = walker.inspect(handle);
    if (forkSequence === undefined) skip(this, 'this kernel has no write_protect_seq');
    await target.order('threads');
    assert.equal(walker.inspect(handle).forkSequence, forkSequence);
    await target.order('child');
    assert.ok(walker.inspect(handle).forkSequence > forkSequence);
  });

  it('keeps the peak of memory that was freed', async () => {
    const before = walker.inspect(handle);
    await target.order('free');
    const { peakPages, anonPages } = walker.inspect(handle);
    assert.ok(anonPages < target.said.pages / 2);
    assertNear(peakPages, before.peakPages + target.said.pages, 0.15, 'peak pages');
  });

  it('counts input and output as procfs does, where the kernel counts them', async () => {
    await target.order('threads');
    await atRest(({ storageBytes, syscallReadBytes }) => {
      if (syscallReadBytes === undefined) return assert.throws(() => read('io'), /ENOENT/);
      assert.equal(syscallReadBytes, numberIn('io', 'rchar'));
      assert.equal(storageBytes, numberIn('io', 'read_bytes') + numberIn('io', 'write_bytes'));
    });
  });

  it('knows a pinned page, and a process that has pinned one', async function () {
    assert.equal(walker.inspect(handle).hasPinned, false);
    if ((await target.order('pin')).refused) skip(this, 'io_uring is off here; a guest has it');
    assert.equal(walker.inspect(handle).hasPinned, true);
    assert.equal(
      walker.inspect(handle).pinnedPages * PAGE_BYTES,
      numberIn('status', 'VmPin') * 1024,
    );
    assert.ok(flagsOf(target.said.pinned) & flag.PAGE_PINNED);
    assert.ok(!(flagsOf(target.said.plain) & flag.PAGE_PINNED));
  });

  it('tells a lazily freed page from a written one', () => {
    const marks = flag.PAGE_LAZYFREE | flag.PAGE_DIRTY;
    assert.equal(flagsOf(target.said.lazy) & marks, flag.PAGE_LAZYFREE);
    assert.equal(flagsOf(target.said.plain) & marks, flag.PAGE_DIRTY);
  });

  it('gives many processes a row each, and NaN for one that is gone', async () => {
    const gone = await startCounted();
    const handles = [...Array(70).fill(handle), own(new (addon().Process)(gone.pid)), handle];
    await gone.stop();
    const rows = new Float64Array(handles.length * PROCESS_ROW_LENGTH);
    const rowOf = (i) => [...rows.subarray(i * PROCESS_ROW_LENGTH, (i + 1) * PROCESS_ROW_LENGTH)];
    await atRest((info) => {
      walker.inspectAll(handles, rows);
      const expected = Object.keys(PROCESS_COLUMN).map((name) => Number(info[name]));
      for (const i of [0, 63, 64, 71]) assert.deepEqual(rowOf(i), expected);
      assert.ok(rowOf(70).every(Number.isNaN));
      assert.ok(!info.hasSecondaryMmu);
      const fromRow = inspectProcess(walker, handle);
      for (const name in PROCESS_COLUMN) assert.equal(fromRow[name], info[name], name);
    });
    assert.throws(() => inspectProcess(walker, handles[70]), { code: 'ESRCH' });
  });
});
