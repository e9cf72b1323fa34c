import { findPageBytes } from './page-size.js';

/** The unit of every page number: 4 KiB, or 16 KiB on some arm64 kernels. */
export const PAGE_BYTES: number = findPageBytes();

export const MEMORY_KINDS = ['anon', 'file', 'shmem'] as const;
export type MemoryKind = (typeof MEMORY_KINDS)[number];
export type ByKind = Readonly<Record<MemoryKind, number>>;

/** Why resident memory is neither called accessed nor idle. */
export const UNOBSERVED_REASONS = {
  shared: 'shared between processes, or mapped twice, so its use cannot be seen',
  locked: 'locked in memory, which this route cannot clear',
  hugetlb: 'in hugetlb pages, which this route cannot clear',
  large_folio: 'in a large folio that a clear would split',
  refused: 'the kernel refused the clear or did not carry it out',
  pressure: 'left alone while its cgroup is under memory pressure',
  reclaim: 'looked idle while reclaim was clearing the same bits',
  contended: 'looked idle while another memheat was clearing the same bits',
  changed: 'the page changed under the sample',
  kernel: 'physical memory on no LRU list, such as the kernel’s own',
  absent: 'a region in which no sample found a resident page',
  page_cache: 'page cache that no process maps',
  unsampled: 'not reached by a sample yet',
  lazy_free: 'given back with MADV_FREE, which erases the signs of its use',
  pinned: 'pinned for a device, which uses it without setting a bit',
  virtual_machine: 'in a virtual machine’s process, whose guest keeps bits of its own',
} as const;
export type UnobservedReason = keyof typeof UNOBSERVED_REASONS;

/** Page numbers in [start, end). They fit a double exactly; byte addresses may not. */
export interface PageRange {
  readonly start: number;
  readonly end: number;
}

export function byKind(valueOf: (kind: MemoryKind, index: number) => number): ByKind {
  return { anon: valueOf('anon', 0), file: valueOf('file', 1), shmem: valueOf('shmem', 2) };
}

/** The sum of amounts by kind, or by reason. */
export function totalOf(amounts: Readonly<Record<string, number | undefined>>): number {
  let sum = 0;
  for (const name in amounts) sum += amounts[name] ?? 0;
  return sum;
}

/** Adds up amounts by reason or by cause, and leaves out what comes to nothing. */
export function sumByName<Name extends string>(
  amounts: readonly Readonly<Partial<Record<Name, number>>>[],
): Partial<Record<Name, number>> {
  const sum: Partial<Record<Name, number>> = {};
  for (const amount of amounts) {
    for (const name in amount) if (amount[name]) sum[name] = (sum[name] ?? 0) + amount[name];
  }
  return sum;
}
