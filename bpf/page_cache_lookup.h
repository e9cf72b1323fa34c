// From a place in a file to its folio, and from there to the cgroup that is charged for it.
// Nothing is locked, so any pointer may be stale: every read may fail, and every loop is bounded.
#ifndef MEMHEAT_PAGE_CACHE_LOOKUP_H
#define MEMHEAT_PAGE_CACHE_LOOKUP_H

#include "kernel.h"

#define XARRAY_BITS 6
#define XARRAY_SLOTS (1 << XARRAY_BITS)
#define XARRAY_DEPTH 9
#define MEMCG_DATA_FLAGS 7ULL
#define CGROUP_DEPTH 32
#define STAMP(inode_number, generation) ((__u32)(inode_number) | (__u64)(generation) << 32)

enum cgroup_subsys_id___cache { memory_cgrp_id___cache };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct xa_node___cache {
  unsigned char shift;
  void *slots[XARRAY_SLOTS];
};

struct inode___cache {
  unsigned long i_ino;
  long long i_size;
  __u32 i_generation;
};

struct address_space___cache {
  struct inode___cache *host;
};

struct kernfs_node___cache {
  __u64 id;
};

struct cgroup___cache {
  struct kernfs_node___cache *kn;
};

// A mem_cgroup begins with one of these.
struct cgroup_subsys_state___cache {
  struct cgroup___cache *cgroup;
  void *ss;
  struct cgroup_subsys_state___cache *parent;
};

struct obj_cgroup___cache {
  struct cgroup_subsys_state___cache *memcg;
};

struct css_set___cache {
  void *subsys[1];
};

struct task_struct___cache {
  struct css_set___cache *cgroups;
};

struct page___cache {
  unsigned long memcg_data;
};

struct page___cache_before_5_11 {
  void *mem_cgroup;
};

#pragma clang attribute pop

// CO-RE would look for a typedef by its own name.
#define memcg_t struct cgroup_subsys_state___cache

struct cached_page {
  __u64 folio;
  // Of the page within the folio.
  __u64 offset;
  // Where the xarray holds the folio, and the order of the pages that each slot there stands for.
  __u64 node, slot, shift;
};

// An xarray marks its own entries with a 2 in the low bits. Small ones name a sibling slot, which
// holds a large folio, and the rest point to a node.
static __always_inline int is_internal(__u64 entry) {
  return (entry & 3) == 2;
}

static __always_inline __u64 slot_of(__u64 node_entry, __u64 slot) {
  __u64 slots = bpf_core_field_offset(((struct xa_node___cache *)0)->slots);
  return read_word(node_entry - 2 + slots + slot * sizeof(void *));
}

// Gives no folio if the page is not resident.
static __always_inline struct cached_page find_cached_page(__u64 mapping, __u64 index) {
  struct cached_page none = {}, found = {.offset = index};
  __u64 entry = (__u64)BPF_CORE_READ((struct address_space *)mapping, i_pages.xa_head);
  if (is_internal(entry)) {
    __u32 shift = BPF_CORE_READ((struct xa_node___cache *)(entry - 2), shift) & 63;
    if (index >> shift >= XARRAY_SLOTS) return none;
    for (int depth = 0; depth < XARRAY_DEPTH && is_internal(entry); depth++) {
      __u64 node = entry, slot = (index >> shift) % XARRAY_SLOTS, first = slot;
      entry = slot_of(node, slot);
      if (is_internal(entry) && entry >> 2 < XARRAY_SLOTS)
        entry = slot_of(node, first = entry >> 2);
      found.offset = ((slot - first) << shift) + (index & ((1ULL << shift) - 1));
      found.node = node;
      found.slot = first;
      found.shift = shift;
      shift = (shift - XARRAY_BITS) & 63;
    }
  } else if (index > 0) {
    return none;
  }
  // An odd entry is what eviction or swapping left behind.
  if (entry & 3 || (__u64)BPF_CORE_READ((struct page *)entry, mapping) != mapping) return none;
  found.folio = entry;
  return found;
}

// A folio takes a power of two of slots, and all but the first name that one.
static __always_inline __u64 pages_in_folio(struct cached_page *page) {
  if (!page->folio || !page->node) return 1;
  __u64 slots = 1;
  for (; slots < XARRAY_SLOTS; slots *= 2) {
    if (page->slot & slots || slot_of(page->node, page->slot + slots) != (page->slot << 2 | 2))
      break;
  }
  return slots << page->shift;
}

// By an entry of its own, or by one for the whole folio. Both counts start at -1.
static __always_inline int is_mapped(__u64 head, __u64 offset, __u64 flags) {
  __u64 size = bpf_core_type_size(struct page);
  if (BPF_CORE_READ((struct page *)(head + offset * size), _mapcount.counter) >= 0) return 1;
  if (!(flags >> bpf_core_enum_value(enum pageflags, PG_head) & 1)) return 0;
  struct folio *folio = (void *)head;
  if (bpf_core_field_exists(folio->_entire_mapcount))
    return BPF_CORE_READ(folio, _entire_mapcount.counter) >= 0;
  return BPF_CORE_READ((struct page___before_6_3 *)(head + size), compound_mapcount.counter) >= 0;
}

static __always_inline __u64 stamp_of(__u64 mapping) {
  struct inode___cache *inode = BPF_CORE_READ((struct address_space___cache *)mapping, host);
  return STAMP(BPF_CORE_READ(inode, i_ino), BPF_CORE_READ(inode, i_generation));
}

static __always_inline memcg_t *current_memcg(void) {
  struct task_struct___cache *task = (void *)bpf_get_current_task();
  __u64 states = (__u64)BPF_CORE_READ(task, cgroups) +
                 bpf_core_field_offset(((struct css_set___cache *)0)->subsys);
  __u64 memory = bpf_core_enum_value(enum cgroup_subsys_id___cache, memory_cgrp_id___cache);
  return (memcg_t *)read_word(states + memory * sizeof(void *));
}

// Newer kernels point a folio at an obj_cgroup in place of its mem_cgroup. No type shows which,
// but only a mem_cgroup names the memory controller.
static __always_inline memcg_t *memcg_of(__u64 folio, __u64 memory_controller) {
  struct page___cache *page = (void *)folio;
  if (!bpf_core_field_exists(page->memcg_data))
    return BPF_CORE_READ((struct page___cache_before_5_11 *)folio, mem_cgroup);
  memcg_t *charged = (void *)(BPF_CORE_READ(page, memcg_data) & ~MEMCG_DATA_FLAGS);
  if ((__u64)BPF_CORE_READ(charged, ss) == memory_controller) return charged;
  return BPF_CORE_READ((struct obj_cgroup___cache *)charged, memcg);
}

// The inode number of its directory, on either version of cgroups.
static __always_inline __u64 cgroup_id_of(memcg_t *memcg) {
  return BPF_CORE_READ(memcg, cgroup, kn, id);
}

#endif
