// What the BPF programs and their loader share.
#ifndef MEMHEAT_H
#define MEMHEAT_H

#include <linux/types.h>

// The section of a program that is attached to nothing, and runs when the loader calls it. The
// loader gives it the type "syscall" where the kernel has that. It must not write to its context.
#define ON_DEMAND "raw_tp/on_demand"

#define BATCH_PAGES 1024
#define BATCH_TABLES 64
#define BATCH_LOWEST_TABLES 16
#define BATCH_PROCESSES 64
// The most neighbouring frames whose structs are copied at once.
#define RUN_FRAMES 32
#define MOST_LEVELS 5
// The entries of a page table with the largest page size that is supported.
#if defined(__TARGET_ARCH_arm64) || defined(__aarch64__)
#define MOST_TABLE_ENTRIES 2048
#else
#define MOST_TABLE_ENTRIES 512
#endif
// One bit for each of them.
#define MOST_BITMAP_WORDS (MOST_TABLE_ENTRIES / 32)

enum page_flag {
  PAGE_PRESENT = 1 << 0,
  // In its entry, or in any of the contiguous entries that the processor may cache as one.
  PAGE_ACCESSED = 1 << 1,
  PAGE_SWAPPED = 1 << 2,
  PAGE_NO_ACCESS = 1 << 3,
  PAGE_DIRTY = 1 << 13,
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
  // Given up with MADV_FREE. It stays so, also when written again, until reclaim looks at it.
  PAGE_LAZYFREE = 1 << 14,
  // Pinned for a device or for direct I/O, which use it without the page tables.
  PAGE_PINNED = 1 << 15,
  // Reclaim's own marks.
  PAGE_REFERENCED = 1 << 16,
  PAGE_ACTIVE = 1 << 17,
};
// Two sizes, as log2 of pages, ride in the upper bits of the flags.
#define LEAF_ORDER_SHIFT 22
#define FOLIO_ORDER_SHIFT 27

// An entry of a lowest table, the same on every architecture: 0, or the frame above these flags.
enum copied_entry {
  COPIED_PRESENT = 1 << 0,
  COPIED_ACCESSED = 1 << 1,
  COPIED_DIRTY = 1 << 2,
  // It shares its accessed bit with neighbours, so only a walk can read it.
  COPIED_CONTIGUOUS = 1 << 3,
};
#define COPIED_FRAME_SHIFT 4

// What lies where a lowest table would. One that was replaced while it was copied must be walked.
enum table_copy { TABLE_ABSENT, TABLE_COPIED, TABLE_IS_HUGE_PAGE, TABLE_REPLACED };

// The context of every program.
struct request {
  __s32 fd;  // A pidfd of the calling process; for find_first_page, a memfd.
  __u32 count;
  __u32 level;
  __u32 describe;
};

// What no symbol or type gives away. The loader finds it at start-up.
struct layout {
  __u64 direct_map;
  __u64 direct_map_end;
  __u64 vmemmap;
  __u64 frame_mask;
  __u64 user_pages;  // The first page number beyond user space.
  __u32 levels;
  __u64 pinned_flag;  // MMF_HAS_PINNED, or 0 if it was not found.
};

struct calibration {
  __u64 page;
  __u64 nonce;
  __u64 root_table;
  __u64 page_struct;
  __u64 page_struct_size;
  __u64 frame;
  __u64 memory_flags;
};

// In a field of process_info: this kernel does not count that.
#define UNKNOWN (-1)

// ProcessInfo in src/probe/native/addon.ts describes the fields.
struct process_info {
  __s64 gone;
  __s64 kernel_thread;
  __s64 address_space_id;
  __s64 start_ns;
  __s64 threads;
  __s64 mappings;
  __s64 table_bytes;
  __s64 anon_pages;
  __s64 file_pages;
  __s64 shmem_pages;
  __s64 hugetlb_pages;
  __s64 peak_pages;
  __s64 faults;
  __s64 reaped_faults;
  __s64 reaped_peak_pages;
  __s64 pinned_pages;
  __s64 has_pinned;
  __s64 storage_bytes;
  __s64 syscall_read_bytes;
  __s64 has_secondary_mmu;
  __s64 fork_sequence;
  __s64 vdso_page;
};

struct table_bitmaps {
  __u32 present[MOST_BITMAP_WORDS];
  __u32 huge[MOST_BITMAP_WORDS];
};

// Mapped into the loader, so a batch crosses without a copy by the kernel.
struct exchange {
  struct layout layout;
  struct calibration calibration;
  __u32 pidfds[BATCH_PROCESSES];
  struct process_info processes[BATCH_PROCESSES];
  __u64 pages[BATCH_PAGES];
  __u64 frames[BATCH_PAGES];
  __u32 flags[BATCH_PAGES];
  __u32 map_counts[BATCH_PAGES];
  struct table_bitmaps tables[BATCH_TABLES];
  __u32 copies[BATCH_LOWEST_TABLES];
  __u64 entries[BATCH_LOWEST_TABLES][MOST_TABLE_ENTRIES];
};

#endif
