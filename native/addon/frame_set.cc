#include "frame_set.h"

#include <algorithm>

#include "memheat.h"

bool FrameGroup::Describe(uint64_t bits, uint32_t flags, unsigned referenced_kinds) {
  described |= bits;
  if (!(flags & PAGE_PRESENT)) foreign |= bits;
  if (flags & (PAGE_ANON | PAGE_HUGETLB)) anon |= bits;
  if (flags & PAGE_SHMEM) shmem |= bits;
  if (flags & PAGE_LAZYFREE) lazy_free |= bits;
  if (flags & PAGE_PINNED) pinned |= bits;
  if (flags & PAGE_HUGETLB) hugetlb |= bits;
  return NoteSigns(bits, flags, referenced_kinds);
}

// A young folio is an access that another monitor saw before us, and a referenced one is an access
// by the kernel. Either is this very page's only if the folio has no other, nor other users.
bool FrameGroup::NoteSigns(uint64_t bits, uint32_t flags, unsigned referenced_kinds) {
  const unsigned kind = flags & PAGE_ANON ? 0 : flags & PAGE_SHMEM ? 2 : 1;
  const bool is_referenced = flags & PAGE_REFERENCED && referenced_kinds >> kind & 1;
  if (!(flags & PAGE_YOUNG) && !is_referenced) return false;
  if (flags >> FOLIO_ORDER_SHIFT > OrderOf(key))
    (is_referenced ? hinted : wiped) |= bits;
  else
    (flags & PAGE_ANON ? accessed : hinted) |= bits;
  return true;
}

uint32_t &FrameSet::PlaceOf(uint64_t key) {
  const size_t mask = places_.size() - 1;
  size_t at = key * 0x9e3779b97f4a7c15 >> 32 & mask;
  while (places_[at] && groups_[places_[at] - 1].key != key) at = (at + 1) & mask;
  return places_[at];
}

FrameGroup *FrameSet::Find(uint64_t key) {
  const uint32_t place = PlaceOf(key);
  return place ? &groups_[place - 1] : nullptr;
}

FrameGroup &FrameSet::Insert(uint64_t key) {
  if (groups_.size() * 2 >= places_.size()) {
    places_.assign(places_.size() * 4, 0);
    for (size_t i = 0; i < groups_.size(); i++) PlaceOf(groups_[i].key) = i + 1;
  }
  uint32_t &place = PlaceOf(key);
  if (!place) {
    groups_.emplace_back().key = key;
    place = groups_.size();
  }
  return groups_[last_ = place - 1];
}

void FrameSet::JoinHugePages(unsigned huge_order) {
  const auto is_huge = [](const FrameGroup &group) { return FrameGroup::OrderOf(group.key) != 0; };
  if (std::none_of(groups_.begin(), groups_.end(), is_huge)) return;
  for (FrameGroup &small : groups_) {
    if (is_huge(small)) continue;
    FrameGroup *huge = Find(FrameGroup::KeyOf(small.key << 6, huge_order));
    const uint64_t bit = FrameGroup::BitOf(small.key << 6, huge_order);
    if (!huge || !(huge->present & bit)) continue;
    if (small.accessed) huge->accessed |= bit;
    small.present = 0;
  }
}
