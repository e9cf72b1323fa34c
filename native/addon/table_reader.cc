#include "table_reader.h"

#include <algorithm>

#include "page_size.h"
#include "probe.skel.h"
#include "walker.h"

TableReader::TableReader(Napi::Env env, probe_bpf &programs, int pidfd, FrameSet &frames,
                         Options options)
    : env_(env),
      programs_(programs),
      io_(programs.bss->io),
      pidfd_(pidfd),
      frames_(frames),
      options_(options) {}

void TableReader::Read(const double *bounds, size_t ranges) {
  const uint64_t table_pages = TableEntries();
  std::vector<Stretch> tables;
  for (size_t i = 0; i < ranges; i++) {
    const uint64_t end = std::min<uint64_t>(bounds[2 * i + 1], io_.layout.user_pages);
    for (uint64_t start = bounds[2 * i]; start < end;) {
      const uint64_t stop = std::min((start | (table_pages - 1)) + 1, end);
      tables.push_back({start, stop});
      start = stop;
      if (tables.size() < BATCH_LOWEST_TABLES) continue;
      ReadTables(tables);
      tables.clear();
    }
  }
  ReadTables(tables);
}

void TableReader::ReadTables(const std::vector<Stretch> &tables) {
  for (size_t i = 0; i < tables.size(); i++) io_.pages[i] = tables[i].start;
  Walker::RunOrThrow(env_, programs_.progs.copy_tables,
                     {pidfd_, static_cast<__u32>(tables.size()), 0, 0});
  for (size_t i = 0; i < tables.size(); i++) {
    if (io_.copies[i] == TABLE_IS_HUGE_PAGE)
      Walk(tables[i], TableEntries());
    else if (io_.copies[i] == TABLE_REPLACED ||
             (io_.copies[i] == TABLE_COPIED && !AddEntries(io_.entries[i], tables[i])))
      Walk(tables[i], 1);
  }
}

FrameGroup *TableReader::Add(uint64_t key, uint64_t present, uint64_t accessed, uint64_t dirty) {
  if (options_.only_accessed) present = accessed;
  if (!present) return nullptr;
  FrameGroup &group = frames_.Add(key);
  if (present & ~group.described && (new_keys.empty() || new_keys.back() != key))
    new_keys.push_back(key);
  group.present |= present;
  group.accessed |= accessed;
  group.dirty |= dirty;
  if (options_.tag) group.*options_.tag |= present;
  return &group;
}

// False if the table must be walked instead.
bool TableReader::AddEntries(const __u64 *entries, Stretch stretch) {
  const uint64_t base = stretch.start & -uint64_t{TableEntries()};
  const __u64 *first = entries + (stretch.start - base), *end = entries + (stretch.end - base);
  uint64_t any = 0;
  for (const __u64 *entry = first; entry < end; entry++) any |= *entry;
  if (any & COPIED_CONTIGUOUS) return false;

  uint64_t key = 0, present = 0, accessed = 0, dirty = 0, found = 0, set = 0;
  for (const __u64 *at = first; at < end; at++) {
    const uint64_t entry = *at, frame = entry >> COPIED_FRAME_SHIFT;
    if (!entry) continue;
    if (FrameGroup::KeyOf(frame, 0) != key) {
      Add(key, present, accessed, dirty);
      key = FrameGroup::KeyOf(frame, 0);
      present = accessed = dirty = 0;
    }
    const uint64_t is_set = entry / COPIED_ACCESSED & 1;
    present |= 1ULL << (frame & 63);
    accessed |= is_set << (frame & 63);
    dirty |= (entry / COPIED_DIRTY & 1) << (frame & 63);
    found++;
    set += is_set;
  }
  Add(key, present, accessed, dirty);
  pages += found;
  set_entries += set;

  const uint64_t stride = options_.mark_stride;
  for (uint64_t page = (stretch.start + stride - 1) & -stride; page < stretch.end; page += stride) {
    if (const uint64_t entry = entries[page - base])
      marks.push_back(page + (entry / COPIED_ACCESSED & 1));
  }
  return true;
}

void TableReader::Walk(Stretch stretch, uint64_t step) {
  for (uint64_t page = stretch.start; page < stretch.end;) {
    __u32 count = 0;
    for (; count < BATCH_PAGES && page < stretch.end; page += step) io_.pages[count++] = page;
    Walker::RunOrThrow(env_, programs_.progs.walk_pages, {pidfd_, count, 0, true});
    for (__u32 i = 0; i < count; i++) {
      const uint32_t flags = io_.flags[i];
      if (!(flags & PAGE_PRESENT)) continue;
      const unsigned order = flags >> LEAF_ORDER_SHIFT & 31;
      const uint64_t bit = FrameGroup::BitOf(io_.frames[i], order);
      const bool is_set = flags & PAGE_ACCESSED;
      FrameGroup *group = Add(FrameGroup::KeyOf(io_.frames[i], order), bit, is_set ? bit : 0,
                              flags & PAGE_DIRTY ? bit : 0);
      if (group && !(group->described & bit))
        found_flags |= group->Describe(bit, flags, options_.referenced_kinds);
      pages += step;
      set_entries += is_set;
      if (!(io_.pages[i] & (options_.mark_stride - 1))) marks.push_back(io_.pages[i] + is_set);
    }
  }
}
