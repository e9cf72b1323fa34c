// Adds what the folios say to the frames that a TableReader has found: their kind, and the signs of
// use that are not in the page tables. A sweep clears those too.
#pragma once

#include <napi.h>

#include <vector>

#include "frame_ages.h"
#include "frame_set.h"
#include "memheat.h"

struct probe_bpf;

class FolioReader {
 public:
  FolioReader(Napi::Env env, probe_bpf &programs, FrameSet &frames, unsigned referenced_kinds);

  // A folio costs several times as much to read as an entry, and seldom has news. So of a group's
  // frames that were plain in the last round it reads one, and the rest only if any such has news.
  void Read(const std::vector<uint64_t> &keys, const FrameAges &earlier);

  // As in TableReader.
  bool found_flags = false;

 private:
  void Queue(uint64_t key, uint64_t bits);
  void ReadQueued();

  const Napi::Env env_;
  probe_bpf &programs_;
  exchange &io_;
  FrameSet &frames_;
  const unsigned referenced_kinds_;
  __u32 queued_runs_ = 0, queued_frames_ = 0;
};
