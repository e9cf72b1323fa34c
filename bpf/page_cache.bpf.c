// Notes when a sample of the pages of files was last used, for each watched cgroup.
//
// The hooks sit where the kernel serves a range of a file from the page cache. They run in every
// process of the node, and change nothing. A page is named by its file and index, not by its frame,
// so the sample is the same whatever the size of folios, and wherever eviction or migration puts
// them. README.md gives the reasons.
#include "memheat.h"
#include "page_cache.h"
#include "page_cache_lookup.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define BLOCK_PAGES (1 << CACHE_BLOCK_BITS)
// Two nested loops of this many rounds cover the longest read, 2 GiB.
#define LOOP_ROUNDS 130
#define RECENT_PAGES 4096

// Flags of a lookup in the page cache. The top bits hint at the size of a write, as an order.
#define FGP_ACCESSED 1
#define FGP_CREAT 4
#define FGP_WRITE 8
#define FGP_ORDER_SHIFT 26

enum use {
  BY_CALL = 1,
  // If the page is not resident yet, it is about to be, and at the caller's charge.
  BRINGS_IN = 2,
  STOPS_AT_END = 4,
};
#define READING (BY_CALL | BRINGS_IN | STOPS_AT_END)
#define WRITING (BY_CALL | BRINGS_IN)
#define FAULTING 0

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct file___cache {
  struct address_space___cache *f_mapping;
};

struct kiocb___cache {
  struct file___cache *ki_filp;
  long long ki_pos;
};

struct iov_iter___cache {
  unsigned long count;
};

struct vm_area_struct___cache {
  struct file___cache *vm_file;
};

struct vm_fault___cache {
  struct vm_area_struct___cache *vma;
  unsigned long pgoff;
};

#pragma clang attribute pop

// From a cgroup's id to its index in `owners`.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, CACHE_OWNERS);
  __type(key, __u64);
  __type(value, __u32);
} watched SEC(".maps");

// The loader drains these about once a second.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, CACHE_TOUCHES);
  __type(key, struct cache_touch_key);
  __type(value, struct cache_touch);
} touches SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct cache_cost);
} costs SEC(".maps");

const volatile __u64 sample_key;
const volatile __u32 page_bits;

// Pages below this level are dropped before their owner is looked for.
__u32 least_level;
// Only a page's first use in each tick of 2^this nanoseconds is noted, which spares a hot page the
// search for its owner.
__u32 tick_bits;
// The kernel's struct for it, as describe_caller found it.
__u64 memory_controller;
struct cache_owner owners[CACHE_OWNERS];
__u64 recent_pages[RECENT_PAGES];

struct cache_caller caller;
struct cache_place places[CACHE_LOOK_BATCH];
__u32 states[CACHE_LOOK_BATCH];
// The last mem_cgroup that this look found to lie within the cgroup that it asks about.
__u64 memcg_within;

static __always_inline __u64 scramble(__u64 value) {
  value = (value ^ value >> 32) * 0x9e3779b97f4a7c15;
  value = (value ^ value >> 29) * 0xd6e8feb86659fd93;
  return value ^ value >> 32;
}

static __always_inline __u64 hash_in_file(__u64 stamp, __u64 number) {
  return scramble((stamp ^ sample_key) + number * 0xbf58476d1ce4e5b9);
}

static __always_inline __u64 sampled_page_of(__u64 stamp, __u64 block) {
  return block * BLOCK_PAGES + hash_in_file(stamp, block) % BLOCK_PAGES;
}

// Of each two neighbours at one level, one goes on to the next, so every level is spread evenly.
static __always_inline __u32 level_of(__u64 stamp, __u64 block) {
  __u32 level = 0;
  for (; level < CACHE_TOP_LEVEL; level++, block >>= 1) {
    if ((hash_in_file(stamp, (level + 1ULL) << 56 | block >> 1) ^ block) & 1) break;
  }
  return level;
}

static __always_inline void note_for_owner(struct cache_touch_key *key, struct cache_touch *touch) {
  struct cache_owner *owner = &owners[key->owner % CACHE_OWNERS];
  if (touch->level < owner->level) return;
  struct cache_touch *known = bpf_map_lookup_elem(&touches, key);
  if (known) {
    known->used_ns = touch->used_ns;
    if (touch->called_ns) known->called_ns = touch->called_ns;
  } else if (bpf_map_update_elem(&touches, key, touch, BPF_ANY)) {
    // With no room for it, the sample is whole only above this page's level.
    owner->level = touch->level + 1;
  } else if (++owner->touches > CACHE_OWNER_QUOTA) {
    owner->touches /= 2;
    owner->level++;
  }
}

// The functions that are not static are verified once, not for each round of their caller's loop.
__noinline __u64 memcg_of_place(__u64 mapping, __u64 index) {
  __u64 folio = find_cached_page(mapping, index).folio;
  return folio ? (__u64)memcg_of(folio, memory_controller) : 0;
}

__noinline int lies_within(__u64 memcg, __u64 cgroup_id) {
  memcg_t *ancestor = (void *)memcg;
  for (int depth = 0; depth < CGROUP_DEPTH && ancestor; depth++) {
    if (cgroup_id_of(ancestor) == cgroup_id) return 1;
    ancestor = BPF_CORE_READ(ancestor, parent);
  }
  return 0;
}

static __always_inline __u64 page_id_of(__u64 mapping, __u64 stamp, __u64 index) {
  return scramble(hash_in_file(stamp, index) ^ mapping);
}

// For each watched cgroup around the caller that does not hold `payer`, which the page is charged
// to.
__noinline int note_borrowed(__u64 mapping, __u64 stamp, __u64 index, __u64 level, __u64 payer) {
  __u64 now_ns = bpf_ktime_get_ns();
  struct cache_touch touch = {{mapping, index, stamp}, now_ns, now_ns, level, 0};
  struct cache_touch_key key = {.page_id = page_id_of(mapping, stamp, index)};
  memcg_t *memcg = current_memcg();
  for (int depth = 0; depth < CGROUP_DEPTH && memcg && (__u64)memcg != payer; depth++) {
    __u64 id = cgroup_id_of(memcg), borrower = id + CACHE_BORROWER;
    __u32 *owner = bpf_map_lookup_elem(&watched, &borrower);
    if (owner) {
      key.owner = *owner;
      if (lies_within(payer, id)) break;
      note_for_owner(&key, &touch);
    }
    memcg = BPF_CORE_READ(memcg, parent);
  }
  return 0;
}

__noinline int note_page(__u64 mapping, __u64 stamp, __u64 index, __u64 level, __u32 use) {
  __u64 now_ns = bpf_ktime_get_ns();
  struct cache_touch touch = {{mapping, index, stamp}, now_ns, now_ns * (use & BY_CALL), level, 0};
  struct cache_touch_key key = {.page_id = page_id_of(mapping, stamp, index)};

  __u64 *recent = &recent_pages[key.page_id % RECENT_PAGES];
  __u64 mark = key.page_id + (now_ns >> (tick_bits & 63)) * 2 + (use & BY_CALL);
  // One cgroup's use must not hide another's.
  mark += bpf_get_current_cgroup_id() << 32;
  if (*recent == mark) return 0;

  memcg_t *memcg = (void *)memcg_of_place(mapping, index);
  if (memcg && use & BY_CALL) note_borrowed(mapping, stamp, index, level, (__u64)memcg);
  if (!memcg && use & BRINGS_IN) {
    memcg = current_memcg();
    touch.is_new = 1;
  }
  if (memcg) *recent = mark;
  for (int depth = 0; depth < CGROUP_DEPTH && memcg; depth++) {
    __u64 id = cgroup_id_of(memcg);
    __u32 *owner = bpf_map_lookup_elem(&watched, &id);
    if (owner) {
      key.owner = *owner;
      note_for_owner(&key, &touch);
    }
    memcg = BPF_CORE_READ(memcg, parent);
  }
  return 0;
}

__noinline int note_block(__u64 mapping, __u64 stamp, __u64 first, __u64 last, __u32 use) {
  __u64 block = first / BLOCK_PAGES, index = sampled_page_of(stamp, block);
  if (index < first || index > last) return 0;
  __u32 level = level_of(stamp, block);
  return level < least_level ? 0 : note_page(mapping, stamp, index, level, use);
}

__noinline int note_blocks(__u64 mapping, __u64 stamp, __u64 first, __u64 last, __u32 use) {
  for (int i = 0; i < LOOP_ROUNDS && first <= last; i++) {
    note_block(mapping, stamp, first, last, use);
    first = (first | (BLOCK_PAGES - 1)) + 1;
  }
  return 0;
}

__noinline int note_range(__u64 mapping, __u64 stamp, __u64 first, __u64 last, __u32 use) {
  for (int i = 0; i < LOOP_ROUNDS && first <= last; i++) {
    note_blocks(mapping, stamp, first, last, use);
    first = (first / BLOCK_PAGES + LOOP_ROUNDS) * BLOCK_PAGES;
  }
  return 0;
}

static __always_inline struct cache_cost *count_call(void) {
  __u32 zero = 0;
  struct cache_cost *cost = bpf_map_lookup_elem(&costs, &zero);
  if (cost) cost->calls++;
  return cost;
}

// The verifier lets a pointer become a number only by way of memory.
static __always_inline __u64 address_of(void *pointer) {
  __u64 address = 0;
  bpf_probe_read_kernel(&address, sizeof(address), &pointer);
  return address;
}

// Up to the first return, this is all that most calls pay.
static __always_inline int on_pages(struct address_space___cache *mapping, __u64 first, __u64 end,
                                    __u32 use) {
  struct cache_cost *cost = count_call();
  __u64 stamp = STAMP(mapping->host->i_ino, mapping->host->i_generation);
  __u64 block = first / BLOCK_PAGES;
  int is_in_one_block = end <= (block + 1) * BLOCK_PAGES;
  if (end <= first || (is_in_one_block && sampled_page_of(stamp, block) - first >= end - first))
    return 0;

  __u64 start_ns = bpf_ktime_get_ns();
  if (is_in_one_block)
    note_block(address_of(mapping), stamp, first, end - 1, use);
  else
    note_range(address_of(mapping), stamp, first, end - 1, use);
  if (cost) cost->noting_ns += bpf_ktime_get_ns() - start_ns;
  return 0;
}

// The bits of an index that lie within its folio, which is aligned to its size.
__noinline __u64 folio_mask_at(__u64 mapping, __u64 index) {
  struct cached_page page = find_cached_page(mapping, index);
  return pages_in_folio(&page) - 1;
}

// The kernel may map the whole of a large folio, whose other pages are then used without a fault.
static __always_inline int on_fault(struct vm_fault___cache *fault, __u64 first, __u64 last) {
  struct cache_cost *cost = count_call();
  __u64 start_ns = bpf_ktime_get_ns();
  struct address_space___cache *mapping = fault->vma->vm_file->f_mapping;
  __u64 stamp = STAMP(mapping->host->i_ino, mapping->host->i_generation);
  __u64 address = address_of(mapping);
  __u64 mask = folio_mask_at(address, first);
  __u64 last_mask = last <= (first | mask) ? mask : folio_mask_at(address, last);
  note_range(address, stamp, first & ~mask, last | last_mask, FAULTING);
  if (cost) cost->noting_ns += bpf_ktime_get_ns() - start_ns;
  return 0;
}

static __always_inline int on_bytes(struct file___cache *file, __u64 start, __u64 length,
                                    __u32 use) {
  struct address_space___cache *mapping = file->f_mapping;
  __u64 end = start + length;
  if (use & STOPS_AT_END) {
    __u64 size = mapping->host->i_size;
    if (end > size) end = size;
  }
  __u64 end_page = end > start ? ((end - 1) >> page_bits) + 1 : 0;
  return on_pages(mapping, start >> page_bits, end_page, use);
}

// (iocb, iterator, ...)
static __always_inline int on_request(__u64 *arguments, __u32 use) {
  struct kiocb___cache *request = (void *)arguments[0];
  struct iov_iter___cache *iterator = (void *)arguments[1];
  return on_bytes(request->ki_filp, request->ki_pos, iterator->count, use);
}

// (file, &position, pipe, length, ...)
static __always_inline int on_splice(__u64 *arguments) {
  return on_bytes((void *)arguments[0], read_word(arguments[1]), arguments[3], READING);
}

// The loader gives each program its function: see src/probe/page-cache/hooks.ts.
SEC("fentry")
int file_read(__u64 *arguments) {
  return on_request(arguments, READING);
}

SEC("fentry")
int shmem_read(__u64 *arguments) {
  return on_request(arguments, READING);
}

SEC("fentry")
int file_splice(__u64 *arguments) {
  return on_splice(arguments);
}

SEC("fentry")
int shmem_splice(__u64 *arguments) {
  return on_splice(arguments);
}

SEC("fentry")
int file_write(__u64 *arguments) {
  return on_request(arguments, WRITING);
}

// (file, iterator, position)
SEC("fentry")
int file_write_at(__u64 *arguments) {
  struct iov_iter___cache *iterator = (void *)arguments[1];
  return on_bytes((void *)arguments[0], arguments[2], iterator->count, WRITING);
}

SEC("fentry")
int iomap_write(__u64 *arguments) {
  return on_request(arguments, WRITING);
}

// (mapping, index, flags, ...): metadata, and the writes of file systems with a loop of their own.
SEC("fentry")
int folio_lookup(__u64 *arguments) {
  __u32 flags = arguments[2];
  __u64 index = arguments[1];
  __u64 pages = flags & (FGP_ACCESSED | FGP_WRITE) ? 1ULL << (flags >> FGP_ORDER_SHIFT) : 0;
  return on_pages((void *)arguments[0], index, index + pages,
                  flags & FGP_CREAT ? WRITING : BY_CALL);
}

// The page tables know of a mapped page only until it is unmapped, so faults are noted too.
SEC("fentry")
int fault(__u64 *arguments) {
  struct vm_fault___cache *fault = (void *)arguments[0];
  return on_fault(fault, fault->pgoff, fault->pgoff);
}

// (fault, first index, last index)
SEC("fentry")
int fault_around(__u64 *arguments) {
  return on_fault((void *)arguments[0], arguments[1], arguments[2]);
}

static __always_inline int is_within(memcg_t *memcg, __u64 cgroup_id) {
  if (memcg && (__u64)memcg == memcg_within) return 1;
  if (!lies_within((__u64)memcg, cgroup_id)) return 0;
  memcg_within = (__u64)memcg;
  return 1;
}

__noinline int state_of_page(__u64 folio, __u64 offset, __u64 cgroup_id) {
  int is_own = is_within(memcg_of(folio, memory_controller), cgroup_id % CACHE_BORROWER);
  if (is_own == (cgroup_id > CACHE_BORROWER)) return CACHE_GONE;
  __u64 flags = read_word(folio);
  if (is_mapped(folio, offset, flags)) return CACHE_MAPPED;
  return flags >> bpf_core_enum_value(enum pageflags, PG_swapbacked) & 1 ? CACHE_SHMEM : CACHE_FILE;
}

__noinline int state_of_place(__u32 i, __u64 cgroup_id) {
  struct cache_place *place = &places[i % CACHE_LOOK_BATCH];
  if (stamp_of(place->mapping) != place->stamp) return CACHE_GONE;
  struct cached_page page = find_cached_page(place->mapping, place->index);
  return page.folio ? state_of_page(page.folio, page.offset, cgroup_id) : CACHE_GONE;
}

// What has become of each of `places`. One whose charge has moved in or out of the cgroup has gone.
SEC(ON_DEMAND)
int look(struct cache_look_request *request) {
  memcg_within = 0;
  for (__u32 i = 0; i < CACHE_LOOK_BATCH && i < request->count; i++)
    states[i] = state_of_place(i, request->cgroup_id);
  return 0;
}

// The hooks' clock, which a time namespace does not shift, and the caller's memory cgroup.
SEC(ON_DEMAND)
int describe_caller(void *unused __attribute__((unused))) {
  caller.now_ns = bpf_ktime_get_ns();
  memcg_t *own = current_memcg();
  caller.cgroup_id = cgroup_id_of(own);
  memory_controller = (__u64)BPF_CORE_READ(own, ss);
  return 0;
}
