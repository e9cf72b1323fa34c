// SPDX-License-Identifier: MIT OR GPL-2.0-only
// One kfunc, with which a BPF program tests and clears the accessed bit of a process's pages.
// README.md argues why its locking and its TLB flush are right.
#include <linux/bpf.h>
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/file.h>
#include <linux/hugetlb.h>
#include <linux/magic.h>
#include <linux/mm.h>
#include <linux/mmu_notifier.h>
#include <linux/module.h>
#include <linux/page_idle.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/swap.h>

#include <asm/invpcid.h>
#include <asm/tlbflush.h>

#include "memheat_kfunc.h"

#if !defined(CONFIG_X86_64) || !defined(CONFIG_DEBUG_INFO_BTF_MODULES)
#error "memheat needs x86-64 and CONFIG_DEBUG_INFO_BTF_MODULES"
#endif

struct batch {
  struct mm_struct *mm;
  bool clearing;
  bool cleared;
  bool cleared_in_shared_table;
};

// Leaves reclaim the access that the cleared bit would have shown it.
static void hand_over(struct folio *folio, bool was_set) {
#ifdef CONFIG_PAGE_IDLE_FLAG
  if (was_set) folio_set_young(folio);
  folio_set_idle(folio);
#else
  if (was_set) folio_mark_accessed(folio);
#endif
}

// The entry is present and locked, which keeps its folio alive. The accessed bit has the same
// place at every level. `folio` is NULL for memory that reclaim does not age.
static u64 visit_entry(struct batch *batch, void *entry, struct folio *folio) {
  u64 flags = MEMHEAT_KFUNC_PRESENT;

  if (IS_ENABLED(CONFIG_PAGE_IDLE_FLAG) && folio && !batch->clearing && !folio_test_idle(folio))
    flags |= MEMHEAT_KFUNC_ACCESSED;
  if (!batch->clearing)
    return flags | (test_bit(_PAGE_BIT_ACCESSED, entry) ? MEMHEAT_KFUNC_ACCESSED : 0);

  if (test_and_clear_bit(_PAGE_BIT_ACCESSED, entry)) {
    flags |= MEMHEAT_KFUNC_ACCESSED | MEMHEAT_KFUNC_CLEARED;
    batch->cleared = true;
  }
  if (folio) hand_over(folio, flags & MEMHEAT_KFUNC_CLEARED);
  return flags;
}

static struct folio *aged_folio(struct vm_area_struct *vma, unsigned long pfn) {
  if (is_vm_hugetlb_page(vma) || is_zero_pfn(pfn) || !pfn_valid(pfn)) return NULL;
  return page_folio(pfn_to_page(pfn));
}

static u64 visit_pte(struct batch *batch, struct vm_area_struct *vma, pmd_t *pmd,
                     spinlock_t *pmd_guard, unsigned long address) {
  spinlock_t *guard = pte_lockptr(batch->mm, pmd);
  pte_t *pte = pte_offset_kernel(pmd, address);
  u64 flags = 0;

  if (guard != pmd_guard) spin_lock_nested(guard, SINGLE_DEPTH_NESTING);
  if (pte_present(*pte)) flags = visit_entry(batch, pte, aged_folio(vma, pte_pfn(*pte)));
  if (guard != pmd_guard) spin_unlock(guard);
  return flags;
}

static u64 visit_pmd(struct batch *batch, struct vm_area_struct *vma, pmd_t *pmd,
                     unsigned long address) {
  // Held throughout, so that the table below is neither collapsed nor freed.
  spinlock_t *guard = pmd_lock(batch->mm, pmd);
  u64 flags = 0;

  if (pmd_present(*pmd))
    flags = pmd_leaf(*pmd) ? visit_entry(batch, pmd, aged_folio(vma, pmd_pfn(*pmd)))
                           : visit_pte(batch, vma, pmd, guard, address);
  spin_unlock(guard);
  return flags;
}

static u64 walk(struct batch *batch, struct vm_area_struct *vma, unsigned long address) {
  pgd_t *pgd = pgd_offset(batch->mm, address);
  p4d_t *p4d;
  pud_t *pud, upper;
  spinlock_t *guard;
  u64 flags = 0;

  if (!pgd_present(*pgd)) return 0;
  p4d = p4d_offset(pgd, address);
  if (!p4d_present(*p4d)) return 0;
  pud = pud_offset(p4d, address);
  upper = READ_ONCE(*pud);
  if (!pud_present(upper)) return 0;
  if (!pud_leaf(upper)) return visit_pmd(batch, vma, pmd_offset(&upper, address), address);

  guard = pud_lock(batch->mm, pud);
  if (pud_present(*pud) && pud_leaf(*pud)) flags = visit_entry(batch, pud, NULL);
  spin_unlock(guard);
  return flags;
}

static u64 visit_page(struct batch *batch, u64 page) {
  unsigned long address = page << PAGE_SHIFT;
  struct vm_area_struct *vma = vma_lookup(batch->mm, address);
  u64 flags;

  if (!vma) return 0;
  if (vma->vm_flags & (VM_IO | VM_PFNMAP | VM_MIXEDMAP) || vma_is_dax(vma))
    return MEMHEAT_KFUNC_PRESENT | MEMHEAT_KFUNC_UNOBSERVED;
  if (!is_vm_hugetlb_page(vma)) return walk(batch, vma, address);

  // Processes can share a hugetlb page table. This lock keeps it from being unshared and freed.
  i_mmap_lock_read(vma->vm_file->f_mapping);
  flags = walk(batch, vma, address);
  i_mmap_unlock_read(vma->vm_file->f_mapping);
  if (flags & MEMHEAT_KFUNC_CLEARED && vma->vm_flags & VM_MAYSHARE)
    batch->cleared_in_shared_table = true;
  return flags;
}

// Exported, though asm/tlbflush.h declares it for the kernel proper only.
struct tlb_state_shared {
  bool is_lazy;
};
DECLARE_PER_CPU_SHARED_ALIGNED(struct tlb_state_shared, cpu_tlbstate_shared);

static bool runs_user_code(int cpu, void *unused) {
  return !per_cpu(cpu_tlbstate_shared.is_lazy, cpu);
}

// The kernel exports no flush to other modules than KVM, so this uses the processor's own two ways
// to drop the entries of every PCID. Interrupts are off.
static void flush_this_cpu(void *unused) {
  unsigned long cr4;

  if (cpu_feature_enabled(X86_FEATURE_INVPCID)) {
    invpcid_flush_all_nonglobals();
    return;
  }
  cr4 = native_read_cr4();
  asm volatile("mov %0, %%cr4; mov %1, %%cr4" : : "r"(cr4 ^ X86_CR4_PGE), "r"(cr4) : "memory");
}

// On processors that broadcast their flushes, a process that runs on many CPUs gets one identifier
// for all of them. The kernel then keeps track neither of those CPUs nor of generations.
static bool has_global_asid(struct mm_struct *mm) {
#ifdef CONFIG_BROADCAST_TLB_FLUSH
  return cpu_feature_enabled(X86_FEATURE_INVLPGB) && READ_ONCE(mm->context.global_asid);
#else
  return false;
#endif
}

// A CPU sets the bit only when it loads the entry, so a cached entry would hide every access.
static void flush_tlbs(struct batch *batch) {
  // Lazy CPUs, and those that keep entries under an inactive PCID, see the new generation and
  // flush before they next run this process.
  atomic64_inc_return(&batch->mm->context.tlb_gen);  // also a full barrier
  if (batch->cleared_in_shared_table || has_global_asid(batch->mm))
    on_each_cpu(flush_this_cpu, NULL, true);
  else
    on_each_cpu_cond_mask(runs_user_code, flush_this_cpu, NULL, true, mm_cpumask(batch->mm));
}

// Tests all pages before it clears any: pages can share an entry, or a folio's idle flag.
// In between, each word holds its page number above its flags.
static void visit_pages(struct batch *batch, u64 *entries, u32 count, bool clear) {
  u32 i;

  for (i = 0; i < count; i++) {
    u64 page = READ_ONCE(entries[i]);

    entries[i] = page < TASK_SIZE_MAX >> PAGE_SHIFT ? page << 8 | visit_page(batch, page) : 0;
  }
  batch->clearing = clear;
  for (i = 0; i < count; i++) {
    u64 word = READ_ONCE(entries[i]), flags = word & 0xff;

    if (clear && flags) flags |= visit_page(batch, word >> 8);
    // A module cannot ask a secondary MMU, such as KVM's, what it has accessed.
    if (flags == MEMHEAT_KFUNC_PRESENT && mm_has_notifiers(batch->mm))
      flags |= MEMHEAT_KFUNC_UNOBSERVED;
    entries[i] = flags;
  }
}

// The kernel does not export pidfd_pid().
static struct pid *pid_of(struct file *file) {
  unsigned long filesystem = file_inode(file)->i_sb->s_magic;

#ifdef PID_FS_MAGIC
  return filesystem == PID_FS_MAGIC ? file_inode(file)->i_private : NULL;
#else
  if (filesystem != ANON_INODE_FS_MAGIC) return NULL;
  return strcmp(file->f_path.dentry->d_name.name, "[pidfd]") ? NULL : file->private_data;
#endif
}

static struct mm_struct *get_mm(int pidfd) {
  struct file *file = fget(pidfd);
  struct pid *pid = file ? pid_of(file) : NULL;
  struct task_struct *leader, *thread;
  struct mm_struct *mm = NULL;

  rcu_read_lock();
  leader = pid_task(pid, PIDTYPE_TGID);
  if (leader) {
    for_each_thread(leader, thread) {  // the first thread may have exited
      mm = get_task_mm(thread);
      if (mm) break;
    }
  }
  rcu_read_unlock();
  if (file) fput(file);
  return mm ?: ERR_PTR(pid ? -ESRCH : -EBADF);
}

int bpf_memheat_test_and_clear(int pidfd, void *entries, u32 entries__sz, u32 count, u32 clear);

// memheat_kfunc.h describes the arguments and the result.
__used noinline int bpf_memheat_test_and_clear(int pidfd, void *entries, u32 entries__sz, u32 count,
                                               u32 clear) {
  const int features = IS_ENABLED(CONFIG_PAGE_IDLE_FLAG) ? MEMHEAT_KFUNC_HAS_IDLE_FLAG : 0;
  struct batch batch = {};
  int error;

  if (count > MEMHEAT_KFUNC_BATCH || count > entries__sz / sizeof(u64)) return -EINVAL;
  if (!count) return features;
  batch.mm = get_mm(pidfd);
  if (IS_ERR(batch.mm)) return PTR_ERR(batch.mm);

  // ptrace_may_access() is not exported. Its credential rules allow all that this allows.
  if (batch.mm != current->mm && !capable(CAP_SYS_PTRACE))
    error = -EPERM;
  else
    error = mmap_read_lock_killable(batch.mm);
  if (!error) {
    visit_pages(&batch, entries, count, clear);
    mmap_read_unlock(batch.mm);
    if (batch.cleared) flush_tlbs(&batch);
  }
  mmput(batch.mm);
  return error ?: features;
}

// clang-format off
#ifndef BTF_KFUNCS_START
#define BTF_KFUNCS_START BTF_SET8_START
#define BTF_KFUNCS_END BTF_SET8_END
#endif
BTF_KFUNCS_START(memheat_ids)
BTF_ID_FLAGS(func, bpf_memheat_test_and_clear, KF_SLEEPABLE)
BTF_KFUNCS_END(memheat_ids)

static const struct btf_kfunc_id_set memheat_kfuncs = {.owner = THIS_MODULE, .set = &memheat_ids};
// clang-format on

static int __init memheat_init(void) {
  // A paravirtualised Xen guest may not flush for itself.
  if (cpu_feature_enabled(X86_FEATURE_XENPV)) return -EOPNOTSUPP;
  return register_btf_kfunc_id_set(BPF_PROG_TYPE_SYSCALL, &memheat_kfuncs);
}

// Every loaded program that calls the kfunc holds a reference, so nothing is left to undo.
static void __exit memheat_exit(void) {}

module_init(memheat_init);
module_exit(memheat_exit);
MODULE_DESCRIPTION("Lets BPF test and clear the accessed bit of user pages");
MODULE_LICENSE("Dual MIT/GPL");
