// Reads whole page tables of one process into a FrameSet.
#pragma once

#include <napi.h>

#include <vector>

#include "frame_set.h"
#include "memheat.h"

struct probe_bpf;

class TableReader {
 public:
  struct Options {
    // Besides `present`, this mask of FrameGroup gets the frames that are found, if it is given.
    uint64_t FrameGroup::*tag = nullptr;
    bool only_accessed = false;
    // The kinds, a bit for each, in which a referenced folio is a sign of use.
    unsigned referenced_kinds = 0;
    // One more than a mask of page numbers. A page with none of its bits is added to `marks`.
    uint64_t mark_stride = 1ULL << 63;
  };

  TableReader(Napi::Env env, probe_bpf &programs, int pidfd, FrameSet &frames, Options options);

  // `bounds` holds the first and end page of each range. Throws ESRCH as a walk does.
  void Read(const double *bounds, size_t ranges);

  // The resident pages that it has come across, and the entries whose accessed bit was set.
  uint64_t pages = 0, set_entries = 0;
  // A folio that it described has a flag that is a sign of use.
  bool found_flags = false;
  // Page numbers, plus one if accessed.
  std::vector<double> marks;
  // Of the groups in which it has found frames that are not described yet.
  std::vector<uint64_t> new_keys;

 private:
  struct Stretch {
    uint64_t start, end;
  };

  void ReadTables(const std::vector<Stretch> &tables);
  bool AddEntries(const __u64 *entries, Stretch stretch);
  void Walk(Stretch stretch, uint64_t step);
  FrameGroup *Add(uint64_t key, uint64_t present, uint64_t accessed, uint64_t dirty);

  const Napi::Env env_;
  probe_bpf &programs_;
  exchange &io_;
  const int pidfd_;
  FrameSet &frames_;
  const Options options_;
};
