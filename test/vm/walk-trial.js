// In a guest: holds the walk against the kernel's own accounts of the same pages.
import { spawn } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { PAGE_BYTES } from '../../dist/model/memory.js';
import { addon } from '../../dist/probe/native/addon.js';
import * as flag from '../../dist/probe/native/page-flags.js';
import { describeFrames, walkPages } from '../../dist/probe/native/walk.js';
import { findExtents } from '../../dist/probe/process/extents.js';
import { refuseOutsideGuest } from './inside.js';

const PAGE_KIB = PAGE_BYTES / 1024;
const KPAGEFLAGS = { referenced: 1n << 2n, lru: 1n << 5n, active: 1n << 6n, tail: 1n << 16n };

function readWords(path, first, count) {
  const words = new BigUint64Array(count);
  const fd = openSync(path);
  const bytes = readSync(fd, words, 0, words.byteLength, BigInt(first) * 8n);
  closeSync(fd);
  return words.subarray(0, bytes / 8);
}

function offer({ kind, kib }) {
  refuseOutsideGuest();
  const write = (path, value) => existsSync(path) && writeFileSync(path, value);
  if (kind === 'transparent')
    write(`/sys/kernel/mm/transparent_hugepage/hugepages-${kib}kB/enabled`, 'madvise');
  if (!kind.includes('hugetlb')) return;
  write('/proc/sys/vm/hugetlb_optimize_vmemmap', '1');
  write(`/sys/kernel/mm/hugepages/hugepages-${kib}kB/nr_hugepages`, '2');
}

/** Walks every page of one mapping of test/workloads/page-sizes.c. */
export async function walkMapping(walker, mapping) {
  offer(mapping);
  const child = spawn('build/test-targets/page-sizes', [mapping.kind, mapping.kib * 1024], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const { page } = JSON.parse((await lines.next()).value);
  const handle = new (addon().Process)(child.pid);
  const pages = Float64Array.from({ length: mapping.kib / PAGE_KIB }, (_, i) => page + i);
  const walk = () => walkPages(walker, handle, pages, true);
  const accessedKib = () =>
    walk().flags.filter((one) => one & flag.PAGE_ACCESSED).length * PAGE_KIB;

  const { frames, flags, mapCounts } = walk();
  const pagemap = readWords(`/proc/${child.pid}/pagemap`, page, pages.length);
  const describe = (one, i) =>
    JSON.stringify({
      leafKib: flag.leafPages(one) * PAGE_KIB,
      folioKib: flag.folioPages(one) * PAGE_KIB,
      hugetlb: (one & flag.PAGE_HUGETLB) !== 0,
      mapCount: mapCounts[i],
    });
  const result = {
    wrongFrames: frames.filter((frame, i) => frame !== Number(pagemap[i] % 2n ** 55n)).length,
    descriptions: [...new Set(Array.from(flags, describe))].map((text) => JSON.parse(text)),
    isInExtents: findExtents(walker, handle).some(
      ({ start, end }) => start <= page && page + pages.length <= end,
    ),
  };
  if (mapping.folioKib > mapping.leafKib) {
    handle.adviseCold(Float64Array.of(page, page + pages.length), new Uint32Array(1));
    const cleared = accessedKib();
    child.stdin.write('3\n');
    await lines.next();
    result.accessedKib = { cleared, touched: accessedKib() };
  }
  handle.close();
  child.kill('SIGKILL');
  return result;
}

/** Compares the marks of every page on an LRU list. */
export function compareMarks(walker) {
  refuseOutsideGuest();
  writeFileSync('/dev/shm/read-often', Buffer.alloc(4 << 20));
  for (let round = 0; round < 3; round++) readFileSync('/dev/shm/read-often');

  const counts = { compared: 0, different: 0, referenced: 0, active: 0 };
  for (let first = 0, words; (words = readWords('/proc/kpageflags', first, 4096)).length > 0;) {
    const listed = [...words.keys()].filter(
      (i) => (words[i] & (KPAGEFLAGS.lru | KPAGEFLAGS.tail)) === KPAGEFLAGS.lru,
    );
    const { flags } = describeFrames(
      walker,
      Float64Array.from(listed, (i) => first + i),
    );
    listed.forEach((i, at) => {
      const ours = [flag.PAGE_REFERENCED, flag.PAGE_ACTIVE].map((mark) => (flags[at] & mark) !== 0);
      const theirs = [KPAGEFLAGS.referenced, KPAGEFLAGS.active].map(
        (mark) => (words[i] & mark) !== 0n,
      );
      counts.compared++;
      counts.different += ours.join() !== theirs.join();
      counts.referenced += ours[0];
      counts.active += ours[1];
    });
    first += words.length;
  }
  return counts;
}
