// What the page-cache programs and their loader share.
#ifndef MEMHEAT_PAGE_CACHE_H
#define MEMHEAT_PAGE_CACHE_H

#include <linux/types.h>

// At level 0 the sample has one page in each block of a file. Each level halves it.
#define CACHE_BLOCK_BITS 5
#define CACHE_TOP_LEVEL 24

// Added to a cgroup's id, it stands for the pages that the cgroup uses and is not charged for.
#define CACHE_BORROWER (1ULL << 52)

#define CACHE_OWNERS 8192
#define CACHE_TOUCHES 32768
// An owner with more new touches than this between two drains goes up a level.
#define CACHE_OWNER_QUOTA 4096
#define CACHE_LOOK_BATCH 256

// A page of a file. The stamp tells an inode from a later one at the same address.
struct cache_place {
  __u64 mapping;
  __u64 index;
  __u64 stamp;
};

struct cache_touch_key {
  __u64 page_id;
  __u64 owner;
};

struct cache_touch {
  struct cache_place place;
  __u64 used_ns;
  // The last use by a system call, or 0 if there were only page faults.
  __u64 called_ns;
  __u32 level;
  // The first of these uses brought the page in.
  __u32 is_new;
};

// A watched cgroup. Every touch of a page at or above its level has been noted.
struct cache_owner {
  __u32 level;
  __u32 touches;
};

// Kept for each CPU.
struct cache_cost {
  __u64 calls;
  // Spent in the calls that were not rejected at once.
  __u64 noting_ns;
};

enum cache_state { CACHE_GONE, CACHE_MAPPED, CACHE_FILE, CACHE_SHMEM };

struct cache_look_request {
  __u64 cgroup_id;
  __u32 count;
  __u32 unused;
};

struct cache_caller {
  __u64 now_ns;
  __u64 cgroup_id;
};

#endif
