// What the kernel counts about a process. Nothing is locked, so the counts are each of their own
// instant.
#ifndef MEMHEAT_COUNTERS_H
#define MEMHEAT_COUNTERS_H

#include "kernel.h"
#include "memheat.h"
#include "pagetable.h"
#include "process.h"

// Two nested loops of this many rounds reach 65,536 threads, and each is verified only once.
#define THREADS_PER_ROUND 256
#define MOST_NOTIFIERS 16

// Set by the loader, so that the verifier knows how long the loop over the CPUs is.
const volatile __u32 possible_cpus = 1;

// Holds nothing. Where the kernel puts each CPU's copy shows where it puts any per-CPU data.
struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u64);
} cpu_marker SEC(".maps");

// The process being read. Global functions take only scalars, so they share it here.
PRIVATE struct process_info current;
PRIVATE __u64 resident_counters[RESIDENT_KINDS], marker_pointer;
PRIVATE __u64 thread_list, next_thread;

// The verifier allows no arithmetic on its own pointers, but forgets what went through memory.
static __always_inline __u64 address_of(const void *pointer) {
  static const void *volatile passed;
  passed = pointer;
  return (__u64)passed;
}

static __always_inline void add_resident(const int *pages) {
  current.anon_pages += pages[MM_ANONPAGES];
  current.file_pages += pages[MM_FILEPAGES];
  current.shmem_pages += pages[MM_SHMEMPAGES];
}

// A CPU's copy of any per-CPU data lies at the same distance from its per-CPU pointer.
__noinline int add_cpu_part(__u32 cpu) {
  if (!HAS_PER_CPU_RESIDENT_COUNTS) return 0;
  __u32 key = 0;
  __u64 marker = address_of(bpf_map_lookup_percpu_elem(&cpu_marker, &key, cpu));
  if (!marker) return 0;
  __u64 distance = marker - marker_pointer;
  int pages[RESIDENT_KINDS];
  // Most kernels allocate the counters together, and one read then serves all.
  if (resident_counters[1] - resident_counters[0] == sizeof(int) &&
      resident_counters[3] - resident_counters[0] == 3 * sizeof(int)) {
    bpf_probe_read_kernel(pages, sizeof(pages), (void *)(resident_counters[0] + distance));
  } else {
    for (int kind = 0; kind < RESIDENT_KINDS; kind++)
      bpf_probe_read_kernel(&pages[kind], sizeof(int),
                            (void *)(resident_counters[kind] + distance));
  }
  add_resident(pages);
  return 0;
}

#define SHARED_COUNT(mm, kind)                   \
  (HAS_PER_CPU_RESIDENT_COUNTS                   \
       ? BPF_CORE_READ(mm, rss_stat[kind].count) \
       : BPF_CORE_READ((struct mm_struct___before_6_2 *)(mm), rss_stat.count[kind].counter))

// A count has a shared part, and parts that each CPU (before Linux 6.2, each thread) has yet to
// add to it. With 64 CPUs those can come to 32 MiB of each kind.
static __always_inline void add_resident_counts(struct mm_struct *mm) {
  current.anon_pages += SHARED_COUNT(mm, MM_ANONPAGES);
  current.file_pages += SHARED_COUNT(mm, MM_FILEPAGES);
  current.shmem_pages += SHARED_COUNT(mm, MM_SHMEMPAGES);
  if (!HAS_PER_CPU_RESIDENT_COUNTS || !bpf_core_field_exists(mm->rss_stat[0].counters)) return;

  struct bpf_array *marker = (void *)address_of(&cpu_marker);
  marker_pointer = read_word((__u64)marker + bpf_core_field_offset(marker->pptrs));
  resident_counters[0] = (__u64)BPF_CORE_READ(mm, rss_stat[0].counters);
  resident_counters[1] = (__u64)BPF_CORE_READ(mm, rss_stat[1].counters);
  resident_counters[2] = (__u64)BPF_CORE_READ(mm, rss_stat[2].counters);
  resident_counters[3] = (__u64)BPF_CORE_READ(mm, rss_stat[3].counters);
  for (__u32 cpu = 0; cpu < possible_cpus; cpu++) add_cpu_part(cpu);
}

// `owner` is a thread, or the signal_struct, which sums the threads that have ended.
#define ADD_ACTIVITY(owner)                                                               \
  do {                                                                                    \
    current.faults += BPF_CORE_READ(owner, min_flt) + BPF_CORE_READ(owner, maj_flt);      \
    if (bpf_core_field_exists(owner->ioac.read_bytes))                                    \
      current.storage_bytes +=                                                            \
          BPF_CORE_READ(owner, ioac.read_bytes) + BPF_CORE_READ(owner, ioac.write_bytes); \
    if (bpf_core_field_exists(owner->ioac.rchar))                                         \
      current.syscall_read_bytes += BPF_CORE_READ(owner, ioac.rchar);                     \
  } while (0)

// These two give 0 at the end of the list of threads.
__noinline int add_next_thread(void) {
  if (!next_thread || next_thread == thread_list) return 0;
  struct task_struct *thread = OWNER_OF(next_thread, struct task_struct, thread_node);
  ADD_ACTIVITY(thread);
  if (bpf_core_field_exists(thread->rss_stat)) {
    int pages[RESIDENT_KINDS];
    bpf_core_read(pages, sizeof(pages), &thread->rss_stat.count);
    add_resident(pages);
  }
  next_thread = read_word(next_thread);
  return 1;
}

__noinline int add_next_threads(void) {
  for (int i = 0; i < THREADS_PER_ROUND; i++)
    if (!add_next_thread()) return 0;
  return 1;
}

// Gives 0 if a thread ended meanwhile: its counts moved, and may be in the sums twice or not at
// all.
__noinline int sum_threads(__u64 signal_address) {
  struct signal_struct *signal = (void *)signal_address;
  __u64 sequence = signal_address + bpf_core_field_offset(signal->stats_lock.seqcount);
  __u32 before = read_word(sequence);
  current.anon_pages = current.file_pages = current.shmem_pages = 0;
  current.faults = current.storage_bytes = current.syscall_read_bytes = 0;
  thread_list = signal_address + bpf_core_field_offset(signal->thread_head);
  next_thread = read_word(thread_list);
  for (int i = 0; i < THREADS_PER_ROUND; i++)
    if (!add_next_threads()) break;
  ADD_ACTIVITY(signal);
  current.reaped_faults = BPF_CORE_READ(signal, cmin_flt) + BPF_CORE_READ(signal, cmaj_flt);
  return !(before & 1) && before == (__u32)read_word(sequence);
}

// Whether something else, such as KVM, maps this memory and keeps accessed bits of its own.
static __always_inline __s64 has_secondary_mmu(struct mm_struct *mm) {
  if (!bpf_core_field_exists(mm->notifier_subscriptions)) return UNKNOWN;
  struct mmu_notifier_subscriptions *all = BPF_CORE_READ(mm, notifier_subscriptions);
  struct hlist_node *link = all ? BPF_CORE_READ(all, list.first) : NULL;
  for (int i = 0; i < MOST_NOTIFIERS && link; i++, link = BPF_CORE_READ(link, next)) {
    struct mmu_notifier *notifier = OWNER_OF(link, struct mmu_notifier, hlist);
    struct mmu_notifier_ops *ops = BPF_CORE_READ(notifier, ops);
    if (BPF_CORE_READ(ops, clear_young) || BPF_CORE_READ(ops, test_young)) return 1;
  }
  return link != NULL;
}

static __always_inline __u64 memory_flags(struct mm_struct *mm) {
  struct mm_struct___since_6_18 *newer = (void *)mm;
  if (bpf_core_field_exists(newer->flags))
    return read_word((__u64)mm + bpf_core_field_offset(newer->flags));
  return BPF_CORE_READ(mm, flags);
}

static __always_inline __s64 has_pinned(struct mm_struct *mm, __u64 pinned_flag) {
  if (bpf_core_field_exists(mm->has_pinned)) return BPF_CORE_READ(mm, has_pinned.counter) != 0;
  return pinned_flag ? (memory_flags(mm) & pinned_flag) != 0 : UNKNOWN;
}

// A sum of parts that were read at different instants may dip below zero.
static __always_inline __s64 at_least(__s64 count, __s64 least) {
  return count < least ? least : count;
}

static __always_inline void read_counters(struct task_struct *task, struct mm_struct *mm,
                                          __u64 pinned_flag) {
  struct signal_struct *signal = BPF_CORE_READ(task, signal);
  for (int attempt = 0; attempt < 3; attempt++)
    if (sum_threads((__u64)signal)) break;
  if (!bpf_core_field_exists(task->ioac.read_bytes)) current.storage_bytes = UNKNOWN;
  if (!bpf_core_field_exists(task->ioac.rchar)) current.syscall_read_bytes = UNKNOWN;

  add_resident_counts(mm);
  current.anon_pages = at_least(current.anon_pages, 0);
  current.file_pages = at_least(current.file_pages, 0);
  current.shmem_pages = at_least(current.shmem_pages, 0);
  // The kernel raises its mark only when it is about to unmap something.
  current.peak_pages = at_least(BPF_CORE_READ(mm, hiwater_rss),
                                current.anon_pages + current.file_pages + current.shmem_pages);
  current.reaped_peak_pages = BPF_CORE_READ(signal, cmaxrss);
  current.hugetlb_pages =
      bpf_core_field_exists(mm->hugetlb_usage) ? BPF_CORE_READ(mm, hugetlb_usage.counter) : 0;
  current.pinned_pages = at_least(BPF_CORE_READ(mm, pinned_vm.counter), 0);
  current.has_pinned = has_pinned(mm, pinned_flag);
  current.has_secondary_mmu = has_secondary_mmu(mm);

  current.address_space_id = address_space_id(task, mm);
  current.fork_sequence = bpf_core_field_exists(mm->write_protect_seq)
                              ? (__s64)BPF_CORE_READ(mm, write_protect_seq.sequence)
                              : UNKNOWN;
  current.vdso_page = bpf_core_field_exists(mm->context.vdso)
                          ? (__u64)BPF_CORE_READ(mm, context.vdso) >> page_bits
                          : 0;
  current.start_ns = BPF_CORE_READ(task, start_time);
  current.threads = BPF_CORE_READ(signal, nr_threads);
  current.table_bytes = BPF_CORE_READ(mm, pgtables_bytes.counter);
  current.mappings = BPF_CORE_READ(mm, map_count);
}

#endif
