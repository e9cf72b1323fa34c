// From a pidfd to the memory of its process. Going through the caller's file table, rather than
// a pid number, needs no kfunc and cannot land on a reused pid or in the wrong pid namespace.
#ifndef MEMHEAT_PROCESS_H
#define MEMHEAT_PROCESS_H

#include "kernel.h"
#include "memheat.h"

static __always_inline struct file *own_file(__u32 fd) {
  struct task_struct *self = (void *)bpf_get_current_task();
  struct fdtable *table = BPF_CORE_READ(self, files, fdt);
  if (fd >= BPF_CORE_READ(table, max_fds)) return NULL;
  return (void *)read_word((__u64)(BPF_CORE_READ(table, fd) + fd));
}

static __always_inline struct task_struct *task_of_pidfd(__u32 pidfd) {
  struct file *file = own_file(pidfd);
  struct inode *inode = BPF_CORE_READ(file, f_inode);
  struct pid *pid = BPF_CORE_READ(inode, i_sb, s_magic) == PID_FS_MAGIC
                        ? BPF_CORE_READ(inode, i_private)
                        : BPF_CORE_READ(file, private_data);
  void *link = BPF_CORE_READ(pid, tasks[0].first);
  if (!link) return NULL;
  return OWNER_OF(link, struct task_struct, pid_links);
}

// The main thread may have exited while the others run on.
static __always_inline struct mm_struct *memory_of(struct task_struct *task) {
  if (!task || BPF_CORE_READ(task, flags) & PF_KTHREAD) return NULL;
  struct mm_struct *mm = BPF_CORE_READ(task, mm);
  int others = BPF_CORE_READ(task, signal, nr_threads) - 1;
  for (int i = 0; i < 8 && i < others && !mm; i++) {
    void *node = BPF_CORE_READ(task, thread_node.next);
    task = OWNER_OF(node, struct task_struct, thread_node);
    mm = BPF_CORE_READ(task, mm);
  }
  return mm;
}

// Random, so that an identity that is made from a kernel address does not give it away.
const volatile __u64 identity_key = 0;

#ifdef __TARGET_ARCH_x86
// Unlike the struct's address, this is never reused, and it changes at exec.
static __always_inline __u64 address_space_id(struct task_struct *task __attribute__((unused)),
                                              struct mm_struct *mm) {
  return BPF_CORE_READ(mm, context.ctx_id);
}
#else
// The processor's identifier is handed out anew whenever they run out, so it will not do. The
// struct's address tells living processes apart, and the count of execs, which those that share
// their memory have in common, tells one program from the next at the same address.
static __always_inline __u64 address_space_id(struct task_struct *task, struct mm_struct *mm) {
  __u64 mixed = ((__u64)mm ^ identity_key) * (identity_key | 1) + BPF_CORE_READ(task, self_exec_id);
  return ((mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15ULL) >> 12;  // It must fit a double.
}
#endif

#endif
