#include "frame_ages.h"

#include <algorithm>
#include <numeric>

namespace {

constexpr uint8_t Fresh(Sign sign) {
  return sign * kAges;
}

unsigned CountOf(uint64_t bits) {
  return __builtin_popcountll(bits);
}

Hindrance HindranceOf(const FrameGroup &group, uint64_t bit) {
  if (group.in_guest & bit) return kInGuest;
  if (group.hugetlb & bit) return kHugetlb;
  if (group.unswept & bit) return kUnswept;
  if (group.pinned & bit) return kPinned;
  // MADV_FREE clears the dirty bit with the accessed one, so a dirty page has been written since.
  return group.lazy_free & ~group.dirty & bit ? kLazyFree : kNone;
}

uint8_t NextState(const FrameGroup &group, uint64_t bit, uint8_t state) {
  // The bit that a page came with stays set until the next sweep.
  if (state == Fresh(kArrived) || state == Fresh(kAccessed)) return state;
  if (group.accessed & bit) return Fresh(kAccessed);
  if (group.hinted & bit || state == Fresh(kHinted)) return Fresh(kHinted);
  if (!(group.wiped & bit)) return state;
  // Its own bit is lost. If it was in use just before, it likely still is.
  return state == Fresh(kAccessed) + 1 ? Fresh(kHinted) : Fresh(kUnknown);
}

}  // namespace

FrameAges::FrameAges() {
  std::iota(regrouped_.begin(), regrouped_.end(), 0);
}

void FrameAges::Regroup(const uint32_t *ages) {
  for (uint8_t &state : regrouped_)
    state += std::min(ages[state % kAges], kAges - 1) - state % kAges;
}

const FrameAges::Group *FrameAges::Find(uint64_t key) const {
  const auto group = std::partition_point(groups_.begin(), groups_.end(),
                                          [key](const Group &each) { return each.key < key; });
  return group == groups_.end() || group->key != key ? nullptr : &*group;
}

uint8_t FrameAges::StateOf(const Group &group, uint64_t bit) const {
  return regrouped_[states_[group.first_state + CountOf(group.present & (bit - 1))]];
}

void FrameAges::Tally(const FrameGroup &seen, uint64_t bits, PartTallies &tallies) const {
  const Group *group = Find(seen.key);
  for (bits &= group ? group->present : 0; bits; bits &= bits - 1) {
    const uint64_t bit = bits & -bits;
    tallies[{seen.KindOf(bit), HindranceOf(seen, bit), StateOf(*group, bit)}] +=
        1ULL << FrameGroup::OrderOf(seen.key);
  }
}

unsigned FrameAges::AgeOf(uint64_t key, uint64_t bit) const {
  const Group *group = Find(key);
  const bool is_plain = group && (group->anon_or_shmem | group->file_or_shmem) & bit;
  return is_plain ? StateOf(*group, bit) % kAges : 0;
}

PlainFrames FrameAges::PlainIn(uint64_t key) const {
  const Group *group = Find(key);
  if (!group) return {};
  const uint64_t shmem = group->anon_or_shmem & group->file_or_shmem;
  return {group->anon_or_shmem & ~shmem, group->file_or_shmem & ~shmem, shmem};
}

void FrameAges::Vanish(const Group &group, uint64_t bits, Tallies &tallies) const {
  for (; bits; bits &= bits - 1)
    tallies.vanished[StateOf(group, bits & -bits) % kAges] += 1ULL
                                                              << FrameGroup::OrderOf(group.key);
}

void FrameAges::Update(FrameSet &seen, Tallies &tallies) {
  std::vector<std::pair<uint64_t, const FrameGroup *>> sorted;
  size_t frames = 0;
  for (FrameGroup &group : seen.groups()) {
    if (!(group.present &= group.described & ~group.foreign)) continue;
    sorted.emplace_back(group.key, &group);
    frames += CountOf(group.present);
  }
  std::sort(sorted.begin(), sorted.end());

  std::vector<Group> groups;
  std::vector<uint8_t> states(frames);
  groups.reserve(sorted.size());
  uint8_t *next = states.data();
  auto old = groups_.cbegin();
  const auto pass_old = [&](uint64_t kept) {
    Vanish(*old, old->present & ~kept, tallies);
    ++old;
  };

  for (const auto &[key, group] : sorted) {
    while (old != groups_.cend() && old->key < key) pass_old(0);
    const uint64_t known = old != groups_.cend() && old->key == key ? old->present : 0;
    const uint64_t pages = 1ULL << FrameGroup::OrderOf(key);
    const uint64_t hindered =
        group->in_guest | group->hugetlb | group->unswept | group->pinned | group->lazy_free;
    const uint8_t *old_state = known ? &states_[old->first_state] : nullptr;
    const uint64_t first_state = next - states.data();
    for (uint64_t bits = group->present | known; bits; bits &= bits - 1) {
      const uint64_t bit = bits & -bits;
      const uint8_t before = known & bit ? regrouped_[*old_state++] : 0;
      if (!(group->present & bit)) continue;
      const uint8_t state = known & bit ? NextState(*group, bit, before)
                                        : Fresh(group->accessed & bit ? kArrived : kUnknown);
      const unsigned kind = group->KindOf(bit);
      tallies.pages[kind][hindered & bit ? HindranceOf(*group, bit) : kNone][state] += pages;
      if (pages > 1) tallies.huge[kind] += pages;
      *next++ = state;
    }
    if (known) pass_old(group->present);
    const uint64_t plain = group->present & ~hindered;
    groups.push_back({key, group->present, plain & (group->anon | group->shmem),
                      plain & ~group->anon, first_state});
  }
  while (old != groups_.cend()) pass_old(0);

  rounds_++;
  groups_ = std::move(groups);
  states_ = std::move(states);
  std::iota(regrouped_.begin(), regrouped_.end(), 0);
}
