#include "folio_reader.h"

#include "probe.skel.h"
#include "walker.h"

namespace {

// Frames of one group and one kind, and the one that is read for them all.
struct Lookalikes {
  uint64_t key, bits, witness;
  unsigned kind;
  bool witness_was_idle;
};

// The first of the bits from this place on, going round.
uint64_t BitFrom(uint64_t bits, unsigned place) {
  const uint64_t later = bits & ~0ULL << (place & 63);
  return later ? later & -later : bits & -bits;
}

bool HasNews(const FrameGroup &group, const Lookalikes &alike) {
  const uint64_t unusual = group.foreign | group.pinned | group.lazy_free;
  return group.KindOf(alike.witness) != alike.kind ||
         alike.witness &
             (unusual | (alike.witness_was_idle ? group.accessed | group.hinted | group.wiped : 0));
}

}  // namespace

FolioReader::FolioReader(Napi::Env env, probe_bpf &programs, FrameSet &frames,
                         unsigned referenced_kinds)
    : env_(env),
      programs_(programs),
      io_(programs.bss->io),
      frames_(frames),
      referenced_kinds_(referenced_kinds) {}

void FolioReader::Read(const std::vector<uint64_t> &keys, const FrameAges &earlier) {
  std::vector<Lookalikes> lookalikes;
  for (const uint64_t key : keys) {
    FrameGroup &group = frames_.Add(key);
    uint64_t wanted = group.present & ~group.described;
    if (!wanted) continue;
    group.described |= wanted;
    const PlainFrames plain = earlier.PlainIn(key);
    // An anonymous page that has become clean may have been given up with MADV_FREE.
    const uint64_t by_kind[kKinds] = {plain.anon & group.dirty, plain.file, plain.shmem};
    for (unsigned kind = 0; kind < kKinds; kind++) {
      const uint64_t bits = by_kind[kind] & wanted, idle = bits & ~group.accessed;
      if (!bits) continue;
      const uint64_t witness = BitFrom(idle ? idle : bits, (earlier.rounds() + key) * 23);
      lookalikes.push_back({key, bits & ~witness, witness, kind, idle != 0});
      wanted &= ~bits | witness;
    }
    Queue(key, wanted);
  }
  ReadQueued();

  bool has_news[kKinds] = {};
  for (const Lookalikes &alike : lookalikes)
    has_news[alike.kind] |= HasNews(frames_.Add(alike.key), alike);
  constexpr uint32_t kPlainFlags[kKinds] = {PAGE_ANON, 0, PAGE_SHMEM};
  for (const Lookalikes &alike : lookalikes) {
    if (has_news[alike.kind])
      Queue(alike.key, alike.bits);
    else
      frames_.Add(alike.key).Describe(alike.bits, PAGE_PRESENT | kPlainFlags[alike.kind], 0);
  }
  ReadQueued();
}

void FolioReader::Queue(uint64_t key, uint64_t bits) {
  while (bits) {
    const unsigned first = __builtin_ctzll(bits);
    const unsigned count = __builtin_ctzll(~(bits >> first) | 1ULL << RUN_FRAMES);
    bits &= ~(((1ULL << count) - 1) << first);
    if (queued_frames_ + count > BATCH_PAGES) ReadQueued();
    io_.pages[queued_runs_] = key << 6 | first;
    io_.frames[queued_runs_++] = count;
    queued_frames_ += count;
  }
}

void FolioReader::ReadQueued() {
  if (!queued_runs_) return;
  Walker::RunOrThrow(env_, programs_.progs.describe_runs, {0, queued_runs_, 0, 0});
  const __u32 *flags = io_.flags;
  for (__u32 run = 0; run < queued_runs_; run++) {
    FrameGroup &group = frames_.Add(FrameGroup::KeyOf(io_.pages[run], 0));
    const __u32 *end = flags + io_.frames[run];
    for (uint64_t bit = FrameGroup::BitOf(io_.pages[run], 0); flags < end;) {
      const uint32_t alike = *flags;
      uint64_t bits = 0;
      for (; flags < end && *flags == alike; flags++, bit <<= 1) bits |= bit;
      found_flags |= group.Describe(bits, alike, referenced_kinds_);
    }
  }
  queued_runs_ = queued_frames_ = 0;
}
