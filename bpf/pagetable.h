// The shape that page tables have on every architecture: each is one page of 8-byte entries.
// Level 1 is the lowest. The architecture's own header says what an entry's bits mean.
#ifndef MEMHEAT_PAGETABLE_H
#define MEMHEAT_PAGETABLE_H

#include "kernel.h"
#include "memheat.h"

// log2 of the page size. The loader sets it, and the verifier then takes it for a constant.
const volatile __u32 page_bits = 12;

#define LEVEL_BITS (page_bits - 3)
#define TABLE_ENTRIES (1U << LEVEL_BITS)

#if defined(__TARGET_ARCH_x86)
#include "pagetable_x86_64.h"
#elif defined(__TARGET_ARCH_arm64)
#include "pagetable_arm64.h"
#else
#error "no page-table format for this architecture"
#endif

// log2 of the pages that one entry of this level covers.
static __always_inline __u32 level_order(__u32 level) {
  return (level - 1) * LEVEL_BITS;
}

static __always_inline __u32 entry_index(__u64 page, __u32 level) {
  return (page >> level_order(level)) & (TABLE_ENTRIES - 1);
}

// Functions of an entry give 0 or 1 without a branch, which keeps a loop cheap to verify.
static __always_inline __u32 entry_is_resident(__u64 entry) {
  return entry_is_mapped(entry) & ~(entry >> ENTRY_SPECIAL_BIT);
}

// The first frame of a leaf, or the frame of the next table when order is 0.
static __always_inline __u64 entry_frame(__u64 entry, __u64 frame_mask, __u32 order) {
  // Aligning also drops the flags that huge entries keep among the frame's low bits.
  return (entry_address(entry) & frame_mask) >> (page_bits + order) << order;
}

#endif
