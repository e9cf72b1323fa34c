// What one round has seen of a target's frames. Each is here once, however often it is mapped.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

// Frames are kept in groups of 64 neighbours of one size, with a bit for each in every mask.
struct FrameGroup {
  static constexpr unsigned kOrderShift = 56;
  static uint64_t KeyOf(uint64_t frame, unsigned order) {
    return uint64_t{order} << kOrderShift | frame >> order >> 6;
  }
  static uint64_t BitOf(uint64_t frame, unsigned order) { return 1ULL << (frame >> order & 63); }
  static unsigned OrderOf(uint64_t key) { return key >> kOrderShift; }
  uint64_t FirstFrame() const { return key % (1ULL << kOrderShift) << 6 << OrderOf(key); }

  // Takes in the flags of memheat.h that these frames' folios have. 0 means that they are nobody's.
  bool Describe(uint64_t bits, uint32_t flags, unsigned referenced_kinds);
  // Takes in only the signs of use among such flags. Both return whether there was one.
  bool NoteSigns(uint64_t bits, uint32_t flags, unsigned referenced_kinds);
  // The index in MEMORY_KINDS.
  unsigned KindOf(uint64_t bit) const { return anon & bit ? 0 : shmem & bit ? 2 : 1; }

  uint64_t key;
  // From the entries.
  uint64_t present, accessed, dirty, unswept, in_guest;
  // From the folios.
  uint64_t described, foreign, anon, shmem, hinted, wiped, lazy_free, pinned, hugetlb;
};

class FrameSet {
 public:
  // The result is good until the next call of Add.
  FrameGroup &Add(uint64_t key) {
    return last_ < groups_.size() && groups_[last_].key == key ? groups_[last_] : Insert(key);
  }
  FrameGroup *Find(uint64_t key);
  std::vector<FrameGroup> &groups() { return groups_; }

  // A huge page that another process maps by small entries is still one page.
  void JoinHugePages(unsigned huge_order);

 private:
  FrameGroup &Insert(uint64_t key);
  uint32_t &PlaceOf(uint64_t key);

  std::vector<FrameGroup> groups_;
  // Open addressing: one more than an index in groups_, or 0.
  std::vector<uint32_t> places_ = std::vector<uint32_t>(256);
  size_t last_ = 0;
};
