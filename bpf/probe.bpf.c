// Walks another process's page tables, a batch at a time. The programs only read, take no lock,
// and are attached to nothing: they run when the loader calls them.
//
// The per-item functions are global so that the verifier checks each once, whatever the batch
// size. That stands in for bpf_loop, which older kernels lack.
#include "counters.h"
#include "folio.h"
#include "kernel.h"
#include "memheat.h"
#include "pagetable.h"
#include "process.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define NOWHERE (~0ULL)
#define MOST_CONTIGUOUS_ENTRIES 128

struct exchange io;

PRIVATE struct {
  __u64 root_table;
  __u64 leaf, leaf_table;
  // Neighbouring pages share their upper entries and folio, so a batch keeps the last of each.
  __u64 level3_key, level3_entry;
  __u64 level2_key, level2_entry;
  __u64 folio_key, folio_flags;
  // So do neighbouring frames, as a rule, all that describe_folio looks at.
  __u64 like_flags, like_owner, like_counts, like_result;
  __u64 table[MOST_TABLE_ENTRIES];
} state;

// A table that was freed under the walk, or a wrong guess at the layout, can name any frame.
static __always_inline __u64 direct_address(__u64 frame) {
  __u64 address = io.layout.direct_map + (frame << page_bits);
  return address < io.layout.direct_map_end ? address : 0;
}

static __always_inline __u64 table_below(__u64 entry) {
  if (!(entry & ENTRY_PRESENT) || entry_is_huge(entry)) return 0;
  return direct_address(entry_frame(entry, io.layout.frame_mask, 0));
}

static __always_inline __u64 entry_in(__u64 table, __u64 page, __u32 level) {
  return table ? read_word(table + entry_index(page, level) * sizeof(__u64)) : 0;
}

static __always_inline __u64 table_at(__u64 page, __u32 wanted) {
  __u64 table = state.root_table;
  for (__u32 level = MOST_LEVELS; level > 1 && level > wanted; level--)
    if (level <= io.layout.levels) table = table_below(entry_in(table, page, level));
  return table;
}

// Leaves the lowest entry for the page in state.leaf, and gives its order.
__noinline int find_leaf(__u64 page) {
  if (state.level3_key != page >> level_order(3)) {
    state.level3_key = page >> level_order(3);
    state.level3_entry = entry_in(table_at(page, 3), page, 3);
  }
  __u64 table = table_below(state.leaf = state.level3_entry);
  if (!table) return level_order(3);

  if (state.level2_key != page >> level_order(2)) {
    state.level2_key = page >> level_order(2);
    state.level2_entry = entry_in(table, page, 2);
  }
  state.leaf_table = table;
  table = table_below(state.leaf = state.level2_entry);
  if (!table) return level_order(2);

  state.leaf_table = table;
  state.leaf = entry_in(table, page, 1);
  return 0;
}

// Copies entries into state.table. A read that fails gives zeroes, and a result other than 0.
static __always_inline long copy_entries(__u64 first, __u64 count) {
  __u64 bytes = count * sizeof(__u64);
  asm volatile("" : "+r"(bytes));  // Keeps the bound below on the register that is passed on.
  if (bytes > sizeof(state.table)) return -E2BIG;
  return bpf_probe_read_kernel(state.table, bytes, (void *)first);
}

static __always_inline __u32 use_flags(__u64 entry) {
  return (entry & ENTRY_ACCESSED) / ENTRY_ACCESSED * PAGE_ACCESSED |
         entry_is_dirty(entry) * PAGE_DIRTY;
}

// The flags of use that any of the `count` contiguous entries around the leaf has.
__noinline int contiguous_use_flags(__u32 index, __u32 count) {
  __u32 flags = 0;
  copy_entries(state.leaf_table + (index & -count) * sizeof(__u64), count);
  for (__u32 i = 0; i < MOST_CONTIGUOUS_ENTRIES && i < count; i++)
    flags |= use_flags(state.table[i]);
  return flags;
}

static __always_inline void start_walk(struct mm_struct *mm) {
  state.root_table = (__u64)BPF_CORE_READ(mm, pgd);
  state.level3_key = state.level2_key = state.folio_key = NOWHERE;
}

// Non-zero if the copied entry is not the one that a whole folio would have at this offset.
__noinline int differs_from_folio(__u32 offset, __u64 first_frame) {
  __u64 entry = state.table[offset & (MOST_TABLE_ENTRIES - 1)];
  if (entry & ENTRY_ACCESSED) state.folio_flags |= PAGE_FOLIO_ACCESSED;
  return entry_frame(entry, io.layout.frame_mask, 0) != first_frame + offset ||
         ((entry ^ state.table[0]) & ~ENTRY_PER_PAGE) != 0;
}

// Looks at every small entry of the large folio behind the page that was just walked.
__noinline int whole_folio_flags(__u64 page, __u64 frame, __u32 order) {
  __u64 pages = 1ULL << order;
  __u64 offset = frame & (pages - 1);
  if (state.folio_key == page - offset && state.folio_flags & PAGE_FOLIO_WHOLE)
    return state.folio_flags;

  __u64 index = entry_index(page, 1);
  if (index < offset || index - offset + pages > TABLE_ENTRIES) return 0;
  if (copy_entries(state.leaf_table + (index - offset) * sizeof(__u64), pages)) return 0;

  state.folio_key = page - offset;
  state.folio_flags = 0;
  for (__u32 i = 0; i < TABLE_ENTRIES && i < pages; i++)
    if (differs_from_folio(i, frame - offset)) return 0;
  return state.folio_flags |= PAGE_FOLIO_WHOLE;
}

enum { FRAME_FREE, FRAME_OF_KERNEL, FRAME_OF_USER };

__noinline int describe_item(__u32 i, __u64 frame, __u32 reached, __u32 leaf_order) {
  struct folio_facts folio;
  describe_folio(io.layout.vmemmap, frame, reached, leaf_order, &folio);
  i &= BATCH_PAGES - 1;
  io.map_counts[i] = folio.map_count;
  io.flags[i] |= folio.flags | folio.order << FOLIO_ORDER_SHIFT;
  if (!folio.in_use) return FRAME_FREE;
  return folio.has_owner ? FRAME_OF_USER : FRAME_OF_KERNEL;
}

__noinline int walk_item(__u32 i, __u32 describe) {
  i &= BATCH_PAGES - 1;
  __u64 page = io.pages[i];
  io.frames[i] = io.flags[i] = io.map_counts[i] = 0;
  if (page >= io.layout.user_pages) return 0;

  __u32 order = find_leaf(page);
  __u64 entry = state.leaf;
  if (entry_is_swapped(entry)) io.flags[i] = PAGE_SWAPPED;
  if (!entry_is_resident(entry)) return 0;

  __u32 flags = PAGE_PRESENT | use_flags(entry) | (entry & ENTRY_PRESENT ? 0 : PAGE_NO_ACCESS);
  __u32 reached = order ? BY_HUGE_ENTRY : BY_SMALL_ENTRY;
  __u32 joined = contiguous_order(entry, order);
  if (joined) {
    flags |= contiguous_use_flags((page >> order) & (TABLE_ENTRIES - 1), 1U << joined);
    // Contiguous huge entries are always one hugetlb page. Of small ones, only the folio tells.
    if (order)
      order += joined;
    else
      reached = BY_CONTIGUOUS_ENTRY;
  }
  __u64 first_frame = entry_frame(entry, io.layout.frame_mask, order);
  io.frames[i] = first_frame + (page & ((1ULL << order) - 1));
  io.flags[i] = flags | order << LEAF_ORDER_SHIFT;
  if (!describe) return 0;

  // The huge zero page and the vDSO have no owner, and count as nobody's memory.
  if (describe_item(i, first_frame, reached, order) != FRAME_OF_USER) {
    io.frames[i] = io.flags[i] = io.map_counts[i] = 0;
    return 0;
  }
  __u32 size = io.flags[i] >> FOLIO_ORDER_SHIFT;
  if (order || !size) return 0;
  if (io.flags[i] & PAGE_HUGETLB)
    io.flags[i] |= size << LEAF_ORDER_SHIFT;
  else if (!(io.flags[i] & PAGE_SHARED))
    io.flags[i] |= whole_folio_flags(page, first_frame, size);
  return 0;
}

__noinline int frame_item(__u32 i) {
  i &= BATCH_PAGES - 1;
  io.frames[i] = io.pages[i];
  io.flags[i] = PAGE_PRESENT;
  if (describe_item(i, io.frames[i], BY_FRAME, 0) == FRAME_FREE) io.flags[i] = 0;
  return 0;
}

__noinline int scan_word(__u32 i, __u32 word, __u32 all) {
  word &= MOST_BITMAP_WORDS - 1;
  const __u64 *entries = &state.table[word * 32];
  __u32 present = 0, huge = 0;
#pragma unroll
  for (__u32 bit = 0; bit < 32; bit++) {
    present |= entry_is_resident(entries[bit]) << bit;
    huge |= entry_is_huge(entries[bit]) << bit;
    asm volatile("" : "+r"(present), "+r"(huge) : : "memory");  // Or all 32 are put on the stack.
  }
  struct table_bitmaps *bitmaps = &io.tables[i & (BATCH_TABLES - 1)];
  bitmaps->present[word] = present | all;
  bitmaps->huge[word] = (huge & present) | all;
  return 0;
}

__noinline int scan_item(__u32 i, __u32 level) {
  i &= BATCH_TABLES - 1;
  __u64 table = table_at(io.pages[i], level);
  int in_huge_page =
      !table && level == 1 && find_leaf(io.pages[i]) && entry_is_resident(state.leaf);
  __u64 entries = TABLE_ENTRIES;
  // The rest of the root's page is the kernel's half, or no part of the table.
  if (level == io.layout.levels) {
    copy_entries(0, entries);
    entries = io.layout.user_pages >> level_order(level);
  }
  // A failed read zeroes the copy, which is right for a table that is not there.
  copy_entries(table, entries);
  for (__u32 word = 0; word < TABLE_ENTRIES / 32; word++) scan_word(i, word, -in_huge_page);
  return 0;
}

#define ENTRIES_PER_CALL 16

__noinline int convert_entries(__u32 i, __u32 first) {
  first &= MOST_TABLE_ENTRIES - ENTRIES_PER_CALL;
  __u64 *entries = &io.entries[i & (BATCH_LOWEST_TABLES - 1)][first];
  __u64 frame_mask = io.layout.frame_mask;
#pragma unroll
  for (__u32 at = 0; at < ENTRIES_PER_CALL; at++) {
    __u64 entry = entries[at];
    __u64 kept = -(__u64)entry_is_resident(entry);
    asm volatile("" : "+r"(kept) : : "memory");  // Or the compiler makes a branch of it.
    entries[at] = kept & (entry_frame(entry, frame_mask, 0) << COPIED_FRAME_SHIFT | COPIED_PRESENT |
                          (entry & ENTRY_ACCESSED) / ENTRY_ACCESSED * COPIED_ACCESSED |
                          entry_is_dirty(entry) * COPIED_DIRTY |
                          entry_is_contiguous(entry) * COPIED_CONTIGUOUS);
  }
  return 0;
}

__noinline int copy_item(__u32 i) {
  i &= BATCH_LOWEST_TABLES - 1;
  if (find_leaf(io.pages[i]))
    return entry_is_resident(state.leaf) ? TABLE_IS_HUGE_PAGE : TABLE_ABSENT;
  __u64 table = state.leaf_table;
  __u64 bytes = TABLE_ENTRIES * sizeof(__u64);
  asm volatile("" : "+r"(bytes));
  if (bytes > sizeof(io.entries[i])) return TABLE_REPLACED;
  bpf_probe_read_kernel(io.entries[i], bytes, (void *)table);
  state.level2_key = NOWHERE;
  if (find_leaf(io.pages[i]) || state.leaf_table != table) return TABLE_REPLACED;
  for (__u32 first = 0; first < TABLE_ENTRIES; first += ENTRIES_PER_CALL) convert_entries(i, first);
  return TABLE_COPIED;
}

// Describes a frame whose struct has been copied to that place in state.table.
__noinline int describe_copied(__u32 i, __u64 frame, __u32 place) {
  __u64 offset = (__u64)place * bpf_core_type_size(struct page);
  asm volatile("" : "+r"(offset));
  if (offset > sizeof(state.table) - sizeof(struct page_copy)) return 0;
  struct page_copy *copy = (void *)state.table + (offset & -sizeof(__u64));
  __u64 link = *(__u64 *)((char *)copy + head_link_offset());
  __u64 mapping = PAGE_FIELD(copy, __u64, mapping);
  __u64 owner = link & 1 ? link : mapping & MAPPING_IS_ANON ? 2 : mapping;
  __u64 counts =
      (__u64)PAGE_FIELD(copy, __u32, _mapcount) << 32 | PAGE_FIELD(copy, __u32, _refcount);
  // A link that is a mask is the same in the tails of different folios.
  if (link >= LOWEST_HEAD_MASK && link & 1)
    owner = head_of(io.layout.vmemmap + frame * bpf_core_type_size(struct page), link) + 1;

  i &= BATCH_PAGES - 1;
  if (copy->words[0] != state.like_flags || owner != state.like_owner ||
      counts != state.like_counts) {
    state.like_flags = copy->words[0];
    state.like_owner = owner;
    state.like_counts = counts;
    io.flags[i] = PAGE_PRESENT;
    state.like_result = describe_item(i, frame, BY_FRAME, 0) == FRAME_OF_USER ? io.flags[i] : 0;
  }
  io.flags[i] = state.like_result;
  return 0;
}

// Returns how many frames the run has.
__noinline int describe_run(__u32 run, __u32 first_result) {
  run &= BATCH_PAGES - 1;
  __u64 frame = io.pages[run];
  __u32 count = io.frames[run];
  __u64 size = bpf_core_type_size(struct page);
  copy_entries(io.layout.vmemmap + frame * size, count * size / sizeof(__u64));
  for (__u32 i = 0; i < RUN_FRAMES && i < count; i++)
    describe_copied(first_result + i, frame + i, i);
  return count;
}

// Nothing pins the tables, so a batch counts only if they outlived it.
static __always_inline int finish_walk(__u32 pidfd, __u64 walked_id) {
  struct task_struct *task = task_of_pidfd(pidfd);
  struct mm_struct *mm = memory_of(task);
  return mm && address_space_id(task, mm) == walked_id ? 0 : -ESRCH;
}

// Fills frames, flags and map_counts for the virtual pages in pages.
SEC(ON_DEMAND)
int walk_pages(struct request *request) {
  struct task_struct *task = task_of_pidfd(request->fd);
  struct mm_struct *mm = memory_of(task);
  if (!mm) return -ESRCH;
  __u64 id = address_space_id(task, mm);
  start_walk(mm);
  for (__u32 i = 0; i < BATCH_PAGES && i < request->count; i++) walk_item(i, request->describe);
  return finish_walk(request->fd, id);
}

// The same for physical frames.
SEC(ON_DEMAND)
int describe_frames(struct request *request) {
  for (__u32 i = 0; i < BATCH_PAGES && i < request->count; i++) frame_item(i);
  return 0;
}

// Fills flags for runs of neighbouring frames: pages has the first of each, and frames its length.
// A frame that is not a user's gets 0.
SEC(ON_DEMAND)
int describe_runs(struct request *request) {
  __u32 done = 0;
  state.like_owner = NOWHERE;
  for (__u32 i = 0; i < BATCH_PAGES && i < request->count; i++) done += describe_run(i, done);
  return 0;
}

// Fills copies and entries for the lowest table that covers each page.
SEC(ON_DEMAND)
int copy_tables(struct request *request) {
  struct task_struct *task = task_of_pidfd(request->fd);
  struct mm_struct *mm = memory_of(task);
  if (!mm) return -ESRCH;
  __u64 id = address_space_id(task, mm);
  start_walk(mm);
  for (__u32 i = 0; i < BATCH_LOWEST_TABLES && i < request->count; i++) io.copies[i] = copy_item(i);
  return finish_walk(request->fd, id);
}

// Fills tables with the entries in use of the table, at the given level, that covers each page.
SEC(ON_DEMAND)
int scan_tables(struct request *request) {
  struct task_struct *task = task_of_pidfd(request->fd);
  struct mm_struct *mm = memory_of(task);
  if (!mm) return -ESRCH;
  __u64 id = address_space_id(task, mm);
  start_walk(mm);
  for (__u32 i = 0; i < BATCH_TABLES && i < request->count; i++) scan_item(i, request->level);
  return finish_walk(request->fd, id);
}

__noinline int inspect_item(__u32 i) {
  i &= BATCH_PROCESSES - 1;
  struct task_struct *task = task_of_pidfd(io.pidfds[i]);
  struct mm_struct *mm = memory_of(task);
  __builtin_memset(&current, 0, sizeof(current));
  if (mm) {
    __u64 id = address_space_id(task, mm);
    read_counters(task, mm, io.layout.pinned_flag);
    current.gone = finish_walk(io.pidfds[i], id) != 0;
  } else {
    current.kernel_thread = task && BPF_CORE_READ(task, flags) & PF_KTHREAD;
    current.gone = !current.kernel_thread;
  }
  io.processes[i] = current;
  return 0;
}

// Fills processes for the pidfds.
SEC(ON_DEMAND)
int inspect_processes(struct request *request) {
  for (__u32 i = 0; i < BATCH_PROCESSES && i < request->count; i++) inspect_item(i);
  return 0;
}

// Gives the loader its two anchors: its own root table, and the struct of a memfd's only page.
SEC(ON_DEMAND)
int find_first_page(struct request *request) {
  struct task_struct *self = (void *)bpf_get_current_task();
  struct file *file = own_file(request->fd);
  io.calibration.root_table = (__u64)BPF_CORE_READ(self, mm, pgd);
  io.calibration.memory_flags = memory_flags(BPF_CORE_READ(self, mm));
  io.calibration.page_struct = (__u64)BPF_CORE_READ(file, f_mapping, i_pages.xa_head);
  io.calibration.page_struct_size = bpf_core_type_size(struct page);
  return io.calibration.page_struct ? 0 : -ENOENT;
}

// Succeeds if, under the current layout, a walk to the loader's page finds the nonce in it. Leaves
// the page's flags and map count in the first slot.
SEC(ON_DEMAND)
int try_layout(struct request *request) {
  struct task_struct *self = (void *)bpf_get_current_task();
  start_walk(BPF_CORE_READ(self, mm));
  io.pages[0] = io.calibration.page;
  walk_item(0, request->describe);
  io.calibration.frame = io.frames[0];
  __u64 content = read_word(direct_address(io.frames[0]));
  return content == io.calibration.nonce ? 0 : -ENOENT;
}
