// The page-table entries of arm64. Include pagetable.h instead.
#ifndef MEMHEAT_PAGETABLE_ARM64_H
#define MEMHEAT_PAGETABLE_ARM64_H

#define ENTRY_PRESENT_BIT 0
// Set for a table and for a page of the lowest level; clear for a huge page.
#define ENTRY_NOT_BLOCK_BIT 1
#define ENTRY_READ_ONLY_BIT 7
#define ENTRY_NOT_GLOBAL_BIT 11
// The processor records a write by clearing the read-only bit of an entry that has this one.
#define ENTRY_WRITABLE_BIT 51
#define ENTRY_CONTIGUOUS_BIT 52
#define ENTRY_NO_EXECUTE_BIT 54
#define ENTRY_SOFTWARE_DIRTY_BIT 55
// The zero page and device memory: mapped, but nobody's resident memory.
#define ENTRY_SPECIAL_BIT 56

#define ENTRY_PRESENT (1ULL << ENTRY_PRESENT_BIT)
// The access flag. A processor that cannot set it takes a fault, and the kernel sets it.
#define ENTRY_ACCESSED (1ULL << 10)
#define ENTRY_FRAME 0x0003fffffffff000ULL
// What may differ between entries that the kernel still handles as one folio.
#define ENTRY_PER_PAGE                                                                       \
  (ENTRY_FRAME | ENTRY_ACCESSED | 1ULL << ENTRY_READ_ONLY_BIT | 1ULL << ENTRY_WRITABLE_BIT | \
   1ULL << ENTRY_SOFTWARE_DIRTY_BIT)

// The kernel's own mark for PROT_NONE and NUMA hinting has moved between releases. Such an entry
// has always been non-global and non-executable, and no swap entry has both of those bits.
static __always_inline __u32 entry_is_mapped(__u64 entry) {
  __u64 no_access = (entry >> ENTRY_NOT_GLOBAL_BIT) & (entry >> ENTRY_NO_EXECUTE_BIT);
  return ((entry >> ENTRY_PRESENT_BIT) | no_access) & 1;
}

static __always_inline __u32 entry_is_huge(__u64 entry) {
  return ~(entry >> ENTRY_NOT_BLOCK_BIT) & 1;
}

static __always_inline __u32 entry_is_dirty(__u64 entry) {
  __u64 written = (entry >> ENTRY_WRITABLE_BIT) & ~(entry >> ENTRY_READ_ONLY_BIT);
  return ((entry >> ENTRY_SOFTWARE_DIRTY_BIT) | written) & 1;
}

static __always_inline int entry_is_swapped(__u64 entry) {
  return entry && !entry_is_mapped(entry);
}

static __always_inline __u64 entry_address(__u64 entry) {
  return entry;
}

static __always_inline __u32 entry_is_contiguous(__u64 entry) {
  return (entry >> ENTRY_CONTIGUOUS_BIT) & 1;
}

// log2 of the entries that the processor may cache as one. It then records an access in any one
// of them. `order` is that of the leaf.
static __always_inline __u32 contiguous_order(__u64 entry, __u32 order) {
  if (!entry_is_contiguous(entry)) return 0;
  if (page_bits == 12) return 4;
  return page_bits == 14 && order == 0 ? 7 : 5;
}

#endif
