// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The contract between the module, the BPF program that calls it, and the addon that runs that.
// Whoever includes this has defined __u32 and __u64.
#ifndef MEMHEAT_KFUNC_H
#define MEMHEAT_KFUNC_H

#define MEMHEAT_KFUNC_BATCH 1024

// The context of the program `test_and_clear`. Its global `entries` holds `count` ascending
// virtual page numbers, and each is replaced by a word of the flags below.
struct memheat_kfunc_request {
  int pidfd;
  __u32 count;
  __u32 clear;  // 0 only tests
};

#define MEMHEAT_KFUNC_PRESENT 1
#define MEMHEAT_KFUNC_ACCESSED 2    // the bit was set, or another reader of it has seen an access
#define MEMHEAT_KFUNC_CLEARED 4     // a set bit in the page table was cleared
#define MEMHEAT_KFUNC_UNOBSERVED 8  // a clear bit would not prove this page idle

// The program returns a negative errno or these flags, also for an empty batch.
#define MEMHEAT_KFUNC_HAS_IDLE_FLAG 1  // reclaim cannot hide an access by clearing the bit

#endif
