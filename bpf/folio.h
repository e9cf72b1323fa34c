// What the kernel's page structs say about a frame.
#ifndef MEMHEAT_FOLIO_H
#define MEMHEAT_FOLIO_H

#include "kernel.h"
#include "memheat.h"
#include "pagetable.h"

#define PAGE_STRUCT_BYTES 64
#define LOWEST_HEAD_MASK (-(1ULL << 29))
#define MAYBE_SHARED_BIT (1ULL << 63)
// What one pin adds to the references of a folio that has no count of pins.
#define PIN_REFERENCES 1024
#define PAGE_FLAG(name) (1ULL << bpf_core_enum_value(enum pageflags, name))
// Gives `flag` if the kernel's is set. With a branch for each, the verifier would try every mix.
#define FLAG_IF(page_flags, name, flag) \
  (((page_flags) >> bpf_core_enum_value(enum pageflags, name) & 1) * (flag))
#define PAGE_FIELD(copy, type, field) \
  (*(type *)((char *)(copy) + bpf_core_field_offset(((struct page *)0)->field)))

// One read of the whole struct costs less than one for each field.
struct page_copy {
  __u64 words[PAGE_STRUCT_BYTES / 8];
};

enum reached_by { BY_FRAME, BY_SMALL_ENTRY, BY_CONTIGUOUS_ENTRY, BY_HUGE_ENTRY };

struct folio_facts {
  __u32 flags;
  __u32 order;
  __u32 map_count;
  __u32 in_use;
  __u32 has_owner;
};

// Counts start at -1, and lower values are page types that share the field.
static __always_inline __u32 from_map_count(int raw) {
  return raw < 0 ? 0 : raw + 1;
}

static __always_inline __u32 head_link_offset(void) {
  struct page *page = NULL;
  return bpf_core_field_exists(page->compound_info) ? bpf_core_field_offset(page->compound_info)
                                                    : bpf_core_field_offset(page->compound_head);
}

// A tail page's link is odd. It is the address of its head plus one or, where hugetlb pages share
// their tails' structs, a mask that turns the tail's own address into that. No struct lies as high
// as a mask does, so the value itself says which.
static __always_inline __u64 head_of(__u64 page, __u64 link) {
  if (!(link & 1)) return page;
  return link >= LOWEST_HEAD_MASK ? page & link : link - 1;
}

// Folios are aligned to their size, so the first power of two that is no tail gives the order.
__noinline int folio_order(__u64 head) {
  __u32 order = 1;
  for (; order < LEVEL_BITS; order++) {
    __u64 page = head + ((__u64)bpf_core_type_size(struct page) << order);
    if (head_of(page, read_word(page + head_link_offset())) != head) break;
  }
  return order;
}

// How often the folio is mapped by huge entries, beyond what each of its pages counts.
static __always_inline __u32 huge_mappings(__u64 head, const struct folio_facts *facts) {
  struct folio *folio = (void *)head;
  if (bpf_core_field_exists(folio->_entire_mapcount))
    return from_map_count(BPF_CORE_READ(folio, _entire_mapcount.counter));

  // These kernels count a huge mapping of a file in each of its pages as well.
  if (!(facts->flags & PAGE_ANON) && facts->map_count) return 0;
  struct page___before_6_3 *second = (void *)(head + bpf_core_type_size(struct page));
  __u32 count = from_map_count(BPF_CORE_READ(second, compound_mapcount.counter));
  // And they add one to each page of an anonymous folio that has both kinds of mapping.
  if (count && bpf_core_enum_value_exists(enum pageflags, PG_double_map))
    count -= FLAG_IF(read_word((__u64)second), PG_double_map, 1);
  return count;
}

static __always_inline void count_large_mappings(__u64 head, enum reached_by reached,
                                                 struct folio_facts *facts) {
  struct folio *folio = (void *)head;
  __u32 huge = huge_mappings(head, facts);
  if (bpf_core_field_exists(folio->_large_mapcount)) {
    __u32 entries = from_map_count(BPF_CORE_READ(folio, _large_mapcount.counter));
    if (entries > (reached == BY_HUGE_ENTRY ? 1 : 1U << facts->order)) facts->flags |= PAGE_SHARED;
    // With CONFIG_NO_PAGE_MAPCOUNT only the folio's total is kept, so a page gets the mean.
    // Rounding it down can make a page weigh too much, but never too little.
    if (reached != BY_FRAME && !facts->map_count && entries > huge) {
      facts->map_count = (entries - huge) >> facts->order;
      if (!facts->map_count && reached != BY_HUGE_ENTRY) facts->map_count = 1;
    }
  }
  facts->map_count += huge;
  if (bpf_core_field_exists(folio->_mm_ids) && BPF_CORE_READ(folio, _mm_ids) & MAYBE_SHARED_BIT)
    facts->flags |= PAGE_SHARED;
}

static __always_inline int has_pin_count(__u32 order) {
  // Where it was kept in the third page, a folio of two had none.
  return order > bpf_core_field_exists(((struct page___before_6_3 *)0)->hpage_pinned_refcount);
}

static __always_inline int pin_count(__u64 head) {
  struct folio *folio = (void *)head;
  if (bpf_core_field_exists(folio->_pincount)) return BPF_CORE_READ(folio, _pincount.counter);
  struct page___before_6_3 *second = (void *)(head + bpf_core_type_size(struct page));
  if (bpf_core_field_exists(second->compound_pincount))
    return BPF_CORE_READ(second, compound_pincount.counter);
  struct page___before_6_3 *third = (void *)(head + 2 * bpf_core_type_size(struct page));
  return BPF_CORE_READ(third, hpage_pinned_refcount.counter);
}

// For a huge leaf, pass its first frame: the tail structs of a hugetlb page may not be real.
static __always_inline void describe_folio(__u64 vmemmap, __u64 frame, enum reached_by reached,
                                           __u32 leaf_order, struct folio_facts *facts) {
  struct page_copy copy;
  __u64 head = vmemmap + frame * bpf_core_type_size(struct page);
  bpf_probe_read_kernel(&copy, sizeof(copy), (void *)head);
  facts->map_count = from_map_count(PAGE_FIELD(&copy, int, _mapcount));

  __u64 head_link = *(__u64 *)((char *)&copy + head_link_offset());
  if (head_link & 1) {
    head = head_of(head, head_link);
    bpf_probe_read_kernel(&copy, sizeof(copy), (void *)head);
  }
  __u64 page_flags = copy.words[0];
  __u64 mapping = PAGE_FIELD(&copy, __u64, mapping);
  int swap_backed = (page_flags & PAGE_FLAG(PG_swapbacked)) != 0;

  int references = PAGE_FIELD(&copy, int, _refcount);
  facts->in_use = references > 0;
  facts->has_owner = mapping != 0;
  facts->order = 0;
  facts->flags = mapping & MAPPING_IS_ANON ? PAGE_ANON : swap_backed ? PAGE_SHMEM : 0;
  facts->flags |= FLAG_IF(page_flags, PG_mlocked, PAGE_LOCKED) |
                  FLAG_IF(page_flags, PG_referenced, PAGE_REFERENCED) |
                  FLAG_IF(page_flags, PG_active, PAGE_ACTIVE);
  if (bpf_core_enum_value_exists(enum pageflags, PG_young))
    facts->flags |= FLAG_IF(page_flags, PG_young, PAGE_YOUNG);
  if (page_flags & PAGE_FLAG(PG_lru)) facts->flags |= PAGE_ON_LRU;
  // The hugetlb mark moved in most releases; that it is on no LRU list and has no swap did not.
  else if (reached >= BY_CONTIGUOUS_ENTRY && !swap_backed)
    facts->flags |= PAGE_HUGETLB;

  if (page_flags & PAGE_FLAG(PG_head)) {
    facts->order = leaf_order ? leaf_order : folio_order(head);
    count_large_mappings(head, reached, facts);
  }
  if (facts->map_count > 1) facts->flags |= PAGE_SHARED;
  if (!swap_backed && (facts->flags & (PAGE_ANON | PAGE_HUGETLB)) == PAGE_ANON)
    facts->flags |= PAGE_LAZYFREE;
  // Each mapping is a reference too, and a library's page may well have a thousand.
  if (has_pin_count(facts->order) ? pin_count(head) > 0
                                  : references - (int)facts->map_count >= PIN_REFERENCES)
    facts->flags |= PAGE_PINNED;
}

#endif
