// What the BPF programs and their loader share.
#ifndef MEMHEAT_H
#define MEMHEAT_H

#include <linux/types.h>

#define BATCH_PAGES 1024
#define BATCH_TABLES 64
// One bit for each entry of a page table.
#define BITMAP_WORDS 16

enum page_flag {
  PAGE_PRESENT = 1 << 0,
  PAGE_ACCESSED = 1 << 1,
  PAGE_SWAPPED = 1 << 2,
  PAGE_NO_ACCESS = 1 << 3,
  // The rest come from the folio, so only when the request asks to describe it.
  PAGE_ANON = 1 << 4,
  PAGE_SHMEM = 1 << 5,
  PAGE_HUGETLB = 1 << 6,
  PAGE_LOCKED = 1 << 7,
  PAGE_ON_LRU = 1 << 8,
  // Some page of the folio is mapped more than once.
  PAGE_SHARED = 1 << 9,
  // A large folio behind small entries, all of it in one table, in order and with one protection.
  PAGE_FOLIO_WHOLE = 1 << 10,
  // Any entry of such a folio has its accessed bit set.
  PAGE_FOLIO_ACCESSED = 1 << 11,
  // Another monitor has cleared a set accessed bit, and left the kernel's note of that.
  PAGE_YOUNG = 1 << 12,
};
// Two sizes, as log2 of pages, ride in the upper bits of the flags.
#define LEAF_ORDER_SHIFT 16
#define FOLIO_ORDER_SHIFT 24

// The context of every program.
struct request {
  __s32 fd;  // A pidfd of the calling process; for find_first_page, a memfd.
  __u32 count;
  __u32 level;
  __u32 describe;
};

// Kernel addresses that no symbol gives away. The loader finds them at start-up.
struct layout {
  __u64 direct_map;
  __u64 vmemmap;
  __u64 frame_mask;
  __u32 levels;
};

struct calibration {
  __u64 page;
  __u64 nonce;
  __u64 root_table;
  __u64 page_struct;
  __u64 page_struct_size;
  __u64 frame;
};

struct process_info {
  __u64 address_space_id;
  __u64 start_ns;
  __s64 anon_pages;
  __s64 file_pages;
  __s64 shmem_pages;
  __s64 hugetlb_pages;
  __u64 table_bytes;
  __u32 mappings;
  __u32 threads;
  __u32 kernel_thread;
};

struct table_bitmaps {
  __u32 present[BITMAP_WORDS];
  __u32 huge[BITMAP_WORDS];
};

// Mapped into the loader, so a batch crosses without a copy by the kernel.
struct exchange {
  struct layout layout;
  struct calibration calibration;
  struct process_info process;
  __u64 pages[BATCH_PAGES];
  __u64 frames[BATCH_PAGES];
  __u32 flags[BATCH_PAGES];
  __u32 map_counts[BATCH_PAGES];
  struct table_bitmaps tables[BATCH_TABLES];
};

#endif
