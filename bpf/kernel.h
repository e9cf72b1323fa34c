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

enum pageflags {
  PG_lru,
  PG_head,
  PG_swapbacked,
  PG_mlocked,
  PG_young,
  PG_referenced,
  PG_active,
  PG_double_map
};
enum { MM_FILEPAGES, MM_ANONPAGES, MM_SWAPENTS, MM_SHMEMPAGES, RESIDENT_KINDS };

#define HAS_PER_CPU_RESIDENT_COUNTS (!bpf_core_type_exists(struct mm_rss_stat))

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
  __s32 *counters;
};

struct bpf_array {
  void *pptrs[1];
};

struct mmu_notifier_ops {
  void *clear_young;
  void *test_young;
};

struct mmu_notifier {
  struct hlist_node hlist;
  struct mmu_notifier_ops *ops;
};

struct mmu_notifier_subscriptions {
  struct hlist_head list;
};

typedef struct {
  __u64 ctx_id;
  void *vdso;
} mm_context_t;

struct seqcount {
  unsigned int sequence;
};

struct mm_struct {
  void *pgd;
  int map_count;
  atomic_long_t pgtables_bytes;
  atomic_long_t hugetlb_usage;
  mm_context_t context;
  struct percpu_counter rss_stat[4];
  unsigned long hiwater_rss;
  unsigned long flags;
  atomic_long_t pinned_vm;
  atomic_t has_pinned;
  struct seqcount write_protect_seq;
  struct mmu_notifier_subscriptions *notifier_subscriptions;
};

struct mm_struct___since_6_18 {
  struct {
    unsigned long __mm_flags[1];
  } flags;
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

struct task_io_accounting {
  __u64 rchar;
  __u64 read_bytes;
  __u64 write_bytes;
};

struct task_rss_stat {
  int count[4];
};

typedef struct {
  struct {
    unsigned int sequence;
  } seqcount;
} seqlock_t;

struct signal_struct {
  int nr_threads;
  struct list_head thread_head;
  seqlock_t stats_lock;
  unsigned long min_flt, maj_flt, cmin_flt, cmaj_flt, cmaxrss;
  struct task_io_accounting ioac;
};

struct task_struct {
  unsigned int flags;
  __u64 start_time;
  __u64 self_exec_id;
  struct mm_struct *mm;
  struct files_struct *files;
  struct signal_struct *signal;
  struct hlist_node pid_links[4];
  struct list_head thread_node;
  unsigned long min_flt, maj_flt;
  struct task_io_accounting ioac;
  struct task_rss_stat rss_stat;
};

struct pid {
  struct hlist_head tasks[4];
};

struct page {
  unsigned long compound_head;
  unsigned long compound_info;  // The same word, in newer kernels.
  struct address_space *mapping;
  atomic_t _mapcount;
  atomic_t _refcount;
};

struct page___before_6_3 {
  atomic_t compound_mapcount;
  atomic_t compound_pincount;
  atomic_t hpage_pinned_refcount;
};

struct folio {
  atomic_t _entire_mapcount;
  atomic_t _large_mapcount;
  atomic_t _pincount;
  unsigned long _mm_ids;
};

#pragma clang attribute pop

// A variable that the skeleton leaves out. Clang would split it, and its BTF would then be refused.
#define PRIVATE static __attribute__((used))

#define OWNER_OF(link, type, field) \
  ((type *)((__u64)(link)-bpf_core_field_offset(((type *)0)->field)))

// Gives 0 where the address cannot be read, which every caller takes for "nothing there".
static __always_inline __u64 read_word(__u64 address) {
  __u64 word = 0;
  bpf_probe_read_kernel(&word, sizeof(word), (void *)address);
  return word;
}

#endif
