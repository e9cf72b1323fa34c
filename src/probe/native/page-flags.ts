// The constants of bpf/memheat.h and native/kmod/memheat_kfunc.h. A test holds them together.
import { Trait } from '../../core/address-space.js';
import { MEMORY_KINDS, PAGE_BYTES } from '../../model/memory.js';

export const PAGE_PRESENT = 1 << 0;
export const PAGE_ACCESSED = 1 << 1;
export const PAGE_SWAPPED = 1 << 2;
export const PAGE_NO_ACCESS = 1 << 3;
export const PAGE_ANON = 1 << 4;
export const PAGE_SHMEM = 1 << 5;
export const PAGE_HUGETLB = 1 << 6;
export const PAGE_LOCKED = 1 << 7;
export const PAGE_ON_LRU = 1 << 8;
export const PAGE_SHARED = 1 << 9;
export const PAGE_FOLIO_WHOLE = 1 << 10;
export const PAGE_FOLIO_ACCESSED = 1 << 11;
export const PAGE_YOUNG = 1 << 12;
export const PAGE_DIRTY = 1 << 13;
export const PAGE_LAZYFREE = 1 << 14;
export const PAGE_PINNED = 1 << 15;
export const PAGE_REFERENCED = 1 << 16;
export const PAGE_ACTIVE = 1 << 17;
export const LEAF_ORDER_SHIFT = 22;
export const FOLIO_ORDER_SHIFT = 27;

/** A page table is one page, so this is also the number of pages in a transparent huge page. */
export const TABLE_ENTRIES = PAGE_BYTES / 8;
export const BITMAP_WORDS = TABLE_ENTRIES / 32;

export const MEMHEAT_KFUNC_PRESENT = 1;
export const MEMHEAT_KFUNC_ACCESSED = 2;
export const MEMHEAT_KFUNC_CLEARED = 4;
export const MEMHEAT_KFUNC_UNOBSERVED = 8;
export const MEMHEAT_KFUNC_HAS_IDLE_FLAG = 1;

const [ANON, FILE, SHMEM] = MEMORY_KINDS.keys();

/** The pages that the page-table entry maps. */
export function leafPages(flags: number): number {
  return 1 << ((flags >>> LEAF_ORDER_SHIFT) & 0x1f);
}

export function folioPages(flags: number): number {
  return 1 << (flags >>> FOLIO_ORDER_SHIFT);
}

/** The index in MEMORY_KINDS. The kernel counts hugetlb pages apart; here they are anonymous. */
export function kindIndexOf(flags: number): number {
  if (flags & (PAGE_ANON | PAGE_HUGETLB)) return ANON;
  return flags & PAGE_SHMEM ? SHMEM : FILE;
}

/** `unitPages` is how many pages share the page's accessed bit. */
export function traitsOf(flags: number, unitPages: number): number {
  return kindIndexOf(flags) | (unitPages > 1 ? Trait.Huge : 0);
}
