// The page-table format of x86-64. Level 1 is the lowest table; the root is level 4 or 5.
#ifndef MEMHEAT_PAGETABLE_X86_64_H
#define MEMHEAT_PAGETABLE_X86_64_H

#include <linux/types.h>

#define PAGE_BITS 12
#define LEVEL_BITS 9
#define TABLE_ENTRIES (1 << LEVEL_BITS)
#define FEWEST_LEVELS 4
#define MOST_LEVELS 5
// The direct map and the array of page structs start on such a boundary.
#define LAYOUT_ALIGNMENT (1ULL << 30)

#define ENTRY_PRESENT_BIT 0
#define ENTRY_HUGE_BIT 7
// Without the present bit: resident, but PROT_NONE or armed for a NUMA hinting fault.
#define ENTRY_NO_ACCESS_BIT 8

// The zero page and device memory: mapped, but nobody's resident memory.
#define ENTRY_SPECIAL_BIT 9

#define ENTRY_PRESENT (1ULL << ENTRY_PRESENT_BIT)
#define ENTRY_WRITABLE (1ULL << 1)
#define ENTRY_ACCESSED (1ULL << 5)
#define ENTRY_DIRTY (1ULL << 6)
#define ENTRY_SOFT_DIRTY (1ULL << 11)
#define ENTRY_SAVED_DIRTY (1ULL << 58)
#define ENTRY_FRAME 0x000ffffffffff000ULL
// What may differ between entries that the kernel still handles as one folio.
#define ENTRY_PER_PAGE                                                              \
  (ENTRY_FRAME | ENTRY_WRITABLE | ENTRY_ACCESSED | ENTRY_DIRTY | ENTRY_SOFT_DIRTY | \
   ENTRY_SAVED_DIRTY)

#define FORMAT_FUNCTION static inline __attribute__((always_inline))

// log2 of the pages that one entry of this level covers.
FORMAT_FUNCTION __u32 level_order(__u32 level) {
  return (level - 1) * LEVEL_BITS;
}

FORMAT_FUNCTION __u32 entry_index(__u64 page, __u32 level) {
  return (page >> level_order(level)) & (TABLE_ENTRIES - 1);
}

// The upper half of the root table is the kernel's.
FORMAT_FUNCTION __u64 user_page_limit(__u32 levels) {
  return 1ULL << (levels * LEVEL_BITS - 1);
}

// These three give 0 or 1 without a branch, which keeps a loop over a table cheap to verify.
FORMAT_FUNCTION __u32 entry_is_mapped(__u64 entry) {
  return ((entry >> ENTRY_PRESENT_BIT) | (entry >> ENTRY_NO_ACCESS_BIT)) & 1;
}

FORMAT_FUNCTION __u32 entry_is_resident(__u64 entry) {
  return entry_is_mapped(entry) & ~(entry >> ENTRY_SPECIAL_BIT);
}

FORMAT_FUNCTION __u32 entry_is_huge(__u64 entry) {
  return (entry >> ENTRY_HUGE_BIT) & 1;
}

// Some processors set stray accessed and dirty bits in empty entries.
FORMAT_FUNCTION int entry_is_swapped(__u64 entry) {
  return !entry_is_mapped(entry) && (entry & ~(ENTRY_ACCESSED | ENTRY_DIRTY));
}

// The first frame of a leaf, or the frame of the next table when order is 0.
FORMAT_FUNCTION __u64 entry_frame(__u64 entry, __u64 frame_mask, __u32 order) {
  // Against L1TF, the kernel inverts the frame of an entry that is not present.
  if (!(entry & ENTRY_PRESENT)) entry = ~entry;
  // Aligning also drops the PAT bit, which huge entries keep among the frame's low bits.
  return (entry & frame_mask) >> (PAGE_BITS + order) << order;
}

#endif
