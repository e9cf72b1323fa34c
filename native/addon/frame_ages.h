// When each of a target's frames was last seen in use: one byte for each.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "frame_set.h"

// A frame's age is the interval between two sweeps that held its last sign of use; 0 is the present
// one. src/probe/sweep/frames.ts has the hindrances, and src/core/source.ts the signs, in this
// order.
constexpr unsigned kAges = 64;
enum Sign : uint8_t { kAccessed, kHinted, kArrived, kUnknown, kSigns };
enum Hindrance : uint8_t { kNone, kLazyFree, kPinned, kUnswept, kHugetlb, kInGuest, kHindrances };
constexpr unsigned kKinds = 3;

// In pages.
struct Tallies {
  uint64_t pages[kKinds][kHindrances][kSigns * kAges];
  uint64_t huge[kKinds];
  // Gone since the round before, by their age then.
  uint64_t vanished[kAges];
};

// Pages by kind, hindrance and state, for a part of a target. Few of them are in any one.
using PartTallies = std::map<std::array<unsigned, 3>, uint64_t>;

// The frames of a group that were ordinary memory of each kind.
struct PlainFrames {
  uint64_t anon, file, shmem;
};

class FrameAges {
 public:
  FrameAges();

  // From now on, a frame of age i is of age ages[i].
  void Regroup(const uint32_t *ages);
  // Replaces the frames with those of a round, which keep their ages unless they show a sign of
  // use.
  void Update(FrameSet &seen, Tallies &tallies);
  // As of the last round.
  PlainFrames PlainIn(uint64_t key) const;
  // Counts those frames of a group of the last round.
  void Tally(const FrameGroup &seen, uint64_t bits, PartTallies &tallies) const;
  // 0 unless it was a plain frame in the last round.
  unsigned AgeOf(uint64_t key, uint64_t bit) const;
  unsigned rounds() const { return rounds_; }

 private:
  struct Group {
    // A plain frame is in one of the last two if it is anonymous or a file's, and in both if
    // shared.
    uint64_t key, present, anon_or_shmem, file_or_shmem, first_state;
  };

  const Group *Find(uint64_t key) const;
  uint8_t StateOf(const Group &group, uint64_t bit) const;
  void Vanish(const Group &group, uint64_t bits, Tallies &tallies) const;

  // Ascending by key. Each has as many states as it has frames: the sign, times kAges, plus the
  // age.
  std::vector<Group> groups_;
  std::vector<uint8_t> states_;
  // What each stored state has become since it was stored.
  std::array<uint8_t, kSigns * kAges> regrouped_;
  unsigned rounds_ = 0;
};
