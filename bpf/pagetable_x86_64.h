// The page-table entries of x86-64. Include pagetable.h instead.
#ifndef MEMHEAT_PAGETABLE_X86_64_H
#define MEMHEAT_PAGETABLE_X86_64_H

#define ENTRY_PRESENT_BIT 0
#define ENTRY_DIRTY_BIT 6
#define ENTRY_HUGE_BIT 7
// Without the present bit: resident, but PROT_NONE or armed for a NUMA hinting fault.
#define ENTRY_NO_ACCESS_BIT 8
// The zero page and device memory: mapped, but nobody's resident memory.
#define ENTRY_SPECIAL_BIT 9
// Stands in for the dirty bit of a read-only entry, which would otherwise mean a shadow stack.
#define ENTRY_SAVED_DIRTY_BIT 58

#define ENTRY_PRESENT (1ULL << ENTRY_PRESENT_BIT)
#define ENTRY_WRITABLE (1ULL << 1)
#define ENTRY_ACCESSED (1ULL << 5)
#define ENTRY_DIRTY (1ULL << ENTRY_DIRTY_BIT)
#define ENTRY_SOFT_DIRTY (1ULL << 11)
#define ENTRY_FRAME 0x000ffffffffff000ULL
// What may differ between entries that the kernel still handles as one folio.
#define ENTRY_PER_PAGE                                                              \
  (ENTRY_FRAME | ENTRY_WRITABLE | ENTRY_ACCESSED | ENTRY_DIRTY | ENTRY_SOFT_DIRTY | \
   1ULL << ENTRY_SAVED_DIRTY_BIT)

static __always_inline __u32 entry_is_mapped(__u64 entry) {
  return ((entry >> ENTRY_PRESENT_BIT) | (entry >> ENTRY_NO_ACCESS_BIT)) & 1;
}

static __always_inline __u32 entry_is_huge(__u64 entry) {
  return (entry >> ENTRY_HUGE_BIT) & 1;
}

static __always_inline __u32 entry_is_dirty(__u64 entry) {
  return ((entry >> ENTRY_DIRTY_BIT) | (entry >> ENTRY_SAVED_DIRTY_BIT)) & 1;
}

// Some processors set stray accessed and dirty bits in empty entries.
static __always_inline int entry_is_swapped(__u64 entry) {
  return !entry_is_mapped(entry) && (entry & ~(ENTRY_ACCESSED | ENTRY_DIRTY));
}

// Against L1TF, the kernel inverts the frame of an entry that is not present.
static __always_inline __u64 entry_address(__u64 entry) {
  __u64 inversion = (entry & ENTRY_PRESENT) - 1;
  asm volatile("" : "+r"(inversion));  // Or the compiler makes a branch of it.
  return entry ^ inversion;
}

// Each entry has an accessed bit of its own.
#define entry_is_contiguous(entry) 0
#define contiguous_order(entry, order) 0

#endif
