// The few kernel types that the programs read. CO-RE finds each field in the running kernel;
// a "___name" suffix marks the shape that a type has in some versions only.
#ifndef MEMHEAT_KERNEL_H
#define MEMHEAT_KERNEL_H

#include <linux/bpf.h>
#include <linux/errno.h>
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#define PF_KTHREAD 0x00200000
#define MAPPING_IS_ANON 1
#define PID_FS_MAGIC 0x50494446

enum pageflags { PG_lru, PG_head, PG_swapbacked, PG_mlocked, PG_young };
enum { MM_FILEPAGES, MM_ANONPAGES, MM_SWAPENTS, MM_SHMEMPAGES };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

typedef struct {
  int counter;
} atomic_t;

typedef struct {
  __s64 counter;
} atomic_long_t;

struct list_head {
  struct list_head *next;
};

struct hlist_node {
  struct hlist_node *next;
};

struct hlist_head {
  struct hlist_node *first;
};

struct percpu_counter {
  __s64 count;
};

typedef struct {
  __u64 ctx_id;
} mm_context_t;

struct mm_struct {
  void *pgd;
  int map_count;
  atomic_long_t pgtables_bytes;
  atomic_long_t hugetlb_usage;
  mm_context_t context;
  struct percpu_counter rss_stat[4];
};

struct mm_rss_stat {
  atomic_long_t count[4];
};

struct mm_struct___before_6_2 {
  struct mm_rss_stat rss_stat;
};

struct xarray {
  void *xa_head;
};

struct address_space {
  struct xarray i_pages;
};

struct super_block {
  unsigned long s_magic;
};

struct inode {
  struct super_block *i_sb;
  void *i_private;
};

struct file {
  struct inode *f_inode;
  struct address_space *f_mapping;
  void *private_data;
};

struct fdtable {
  unsigned int max_fds;
  struct file **fd;
};

struct files_struct {
  struct fdtable *fdt;
};

struct signal_struct {
  int nr_threads;
};

struct task_struct {
  unsigned int flags;
  __u64 start_time;
  struct mm_struct *mm;
  struct files_struct *files;
  struct signal_struct *signal;
  struct hlist_node pid_links[4];
  struct list_head thread_node;
};

struct pid {
  struct hlist_head tasks[4];
};

struct page {
  unsigned long compound_head;
  struct address_space *mapping;
  atomic_t _mapcount;
  atomic_t _refcount;
};

struct page___before_6_3 {
  atomic_t compound_mapcount;
};

struct folio {
  atomic_t _entire_mapcount;
  atomic_t _large_mapcount;
  unsigned long _mm_ids;
};

#pragma clang attribute pop

// Gives 0 where the address cannot be read, which every caller takes for "nothing there".
static __always_inline __u64 read_word(__u64 address) {
  __u64 word = 0;
  bpf_probe_read_kernel(&word, sizeof(word), (void *)address);
  return word;
}

#endif
