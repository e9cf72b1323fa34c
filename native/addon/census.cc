#include "census.h"

#include <algorithm>

#include "arguments.h"
#include "folio_reader.h"
#include "page_size.h"
#include "process.h"
#include "table_reader.h"
#include "walker.h"

namespace {

Napi::Float64Array BoundsArgument(const Napi::CallbackInfo &info, size_t index) {
  const Napi::Float64Array bounds = PagesArgument(info, index, "bounds");
  if (bounds.ElementLength() % 2) throw Napi::RangeError::New(info.Env(), "bounds must be pairs");
  return bounds;
}

Napi::Float64Array RowsOf(Napi::Env env, const PartTallies &tallies) {
  std::vector<uint64_t> rows;
  for (const auto &[key, pages] : tallies)
    rows.insert(rows.end(), {key[0], key[1], key[2] / kAges, key[2] % kAges, pages});
  return ToArray(env, rows);
}

}  // namespace

Napi::Function Census::Class(Napi::Env env) {
  return DefineClass(
      env, "Census",
      {InstanceMethod<&Census::Begin>("begin"), InstanceMethod<&Census::Read>("read"),
       InstanceMethod<&Census::Finish>("finish"), InstanceMethod<&Census::Glance>("glance"),
       InstanceMethod<&Census::Note>("note"), InstanceMethod<&Census::Regroup>("regroup"),
       InstanceMethod<&Census::ClaimMapped>("claimMapped"),
       InstanceMethod<&Census::ClaimFrames>("claimFrames"),
       InstanceMethod<&Census::IdleAges>("idleAges"), InstanceMethod<&Census::Forget>("forget")});
}

FrameSet &Census::Round(Napi::Env env) {
  if (!round_) throw Napi::Error::New(env, "no round has begun");
  return *round_;
}

void Census::TakeInNotes() {
  for (const FrameGroup &noted : notes_.groups()) {
    FrameGroup &group = round_->Add(noted.key);
    group.accessed |= noted.accessed;
    group.hinted |= noted.hinted;
    group.wiped |= noted.wiped;
  }
}

void Census::Begin(const Napi::CallbackInfo &) {
  round_ = std::make_unique<FrameSet>();
  TakeInNotes();
  notes_ = {};
}

// read(walker, process, bounds, standing, referencedKinds, markOrder)
Napi::Value Census::Read(const Napi::CallbackInfo &info) {
  constexpr uint64_t FrameGroup::*kTags[] = {nullptr, &FrameGroup::unswept, &FrameGroup::in_guest};
  const Napi::Env env = info.Env();
  const Napi::Float64Array bounds = BoundsArgument(info, 2);
  TableReader::Options options;
  options.tag = kTags[IntegerArgument(info, 3, "standing", 0, std::size(kTags) - 1)];
  options.referenced_kinds = IntegerArgument(info, 4, "referencedKinds", 0, (1 << kKinds) - 1);
  options.mark_stride = 1ULL << IntegerArgument(info, 5, "markOrder", 1, 52);
  probe_bpf &programs = Walker::ProgramsArgument(info, 0);
  TableReader reader(env, programs, Process::PidfdArgument(info, 1), Round(env), options);
  reader.Read(bounds.Data(), bounds.ElementLength() / 2);
  FolioReader folios(env, programs, Round(env), options.referenced_kinds);
  folios.Read(reader.new_keys, ages_);

  Napi::Object result = Napi::Object::New(env);
  result.Set("pages", static_cast<double>(reader.pages));
  result.Set("setEntries", static_cast<double>(reader.set_entries));
  result.Set("showsUse", reader.set_entries || reader.found_flags || folios.found_flags);
  result.Set("marks", ToArray(env, reader.marks));
  return result;
}

// finish(keepsFrames)
Napi::Value Census::Finish(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  FrameSet &seen = Round(env);
  // What was noted during the round may be from either side of a sweep, so it stays noted too.
  TakeInNotes();
  seen.JoinHugePages(__builtin_ctz(TableEntries()));
  const auto tallies = std::make_unique<Tallies>();
  ages_.Update(seen, *tallies);
  unclaimed_ = info[0].ToBoolean() ? std::move(seen) : FrameSet();
  round_.reset();

  std::vector<uint64_t> rows;
  for (unsigned kind = 0; kind < kKinds; kind++) {
    for (unsigned hindrance = 0; hindrance < kHindrances; hindrance++) {
      for (unsigned state = 0; state < kSigns * kAges; state++) {
        if (const uint64_t pages = tallies->pages[kind][hindrance][state])
          rows.insert(rows.end(), {kind, hindrance, state / kAges, state % kAges, pages});
      }
    }
  }
  Napi::Object result = Napi::Object::New(env);
  result.Set("rows", ToArray(env, rows));
  result.Set("hugePages", ToArray(env, tallies->huge));
  result.Set("vanishedPages", ToArray(env, tallies->vanished));
  return result;
}

// claimMapped(walker, process, bounds)
Napi::Value Census::ClaimMapped(const Napi::CallbackInfo &info) {
  const Napi::Float64Array bounds = BoundsArgument(info, 2);
  FrameSet mapped;
  TableReader(info.Env(), Walker::ProgramsArgument(info, 0), Process::PidfdArgument(info, 1),
              mapped, {})
      .Read(bounds.Data(), bounds.ElementLength() / 2);
  PartTallies tallies;
  for (const FrameGroup &own : mapped.groups()) {
    FrameGroup *group = unclaimed_.Find(own.key);
    if (!group) continue;
    ages_.Tally(*group, group->present & own.present, tallies);
    group->present &= ~own.present;
  }
  return RowsOf(info.Env(), tallies);
}

// claimFrames(bounds). A group goes by its first frame: nodes begin at far coarser bounds.
Napi::Value Census::ClaimFrames(const Napi::CallbackInfo &info) {
  const Napi::Float64Array bounds = BoundsArgument(info, 0);
  const double *begin = bounds.Data(), *end = begin + bounds.ElementLength();
  PartTallies tallies;
  for (FrameGroup &group : unclaimed_.groups()) {
    const double frame = group.FirstFrame();
    if ((std::upper_bound(begin, end, frame) - begin) % 2 == 0) continue;
    ages_.Tally(group, group.present, tallies);
    group.present = 0;
  }
  return RowsOf(info.Env(), tallies);
}

// idleAges(frames, flags, ages)
void Census::IdleAges(const Napi::CallbackInfo &info) {
  const Napi::Float64Array frames = PagesArgument(info, 0, "frames");
  const auto flags = ArrayArgument<uint32_t>(info, 1, "flags", frames.ElementLength());
  auto ages = ArrayArgument<uint32_t>(info, 2, "ages", frames.ElementLength());
  for (size_t i = 0; i < frames.ElementLength(); i++) {
    const unsigned order = flags[i] >> LEAF_ORDER_SHIFT & 31;
    const uint64_t key = FrameGroup::KeyOf(frames[i], order),
                   bit = FrameGroup::BitOf(frames[i], order);
    const FrameGroup *noted = notes_.Find(key);
    const bool is_noted = noted && (noted->accessed | noted->hinted | noted->wiped) & bit;
    // A round that is under way has swept bits that the ages do not know of yet.
    const bool may_be_idle = flags[i] & PAGE_PRESENT && !is_noted && !round_;
    ages[i] = may_be_idle ? ages_.AgeOf(key, bit) : 0;
  }
}

// glance(walker, process, bounds)
void Census::Glance(const Napi::CallbackInfo &info) {
  const Napi::Float64Array bounds = BoundsArgument(info, 2);
  TableReader::Options options;
  options.only_accessed = true;
  TableReader(info.Env(), Walker::ProgramsArgument(info, 0), Process::PidfdArgument(info, 1),
              notes_, options)
      .Read(bounds.Data(), bounds.ElementLength() / 2);
}

// note(frames, flags)
void Census::Note(const Napi::CallbackInfo &info) {
  const Napi::Float64Array frames = PagesArgument(info, 0, "frames");
  const auto flags = ArrayArgument<uint32_t>(info, 1, "flags", frames.ElementLength());
  for (size_t i = 0; i < frames.ElementLength(); i++) {
    const unsigned order = flags[i] >> LEAF_ORDER_SHIFT & 31;
    FrameGroup &group = notes_.Add(FrameGroup::KeyOf(frames[i], order));
    const uint64_t bit = FrameGroup::BitOf(frames[i], order);
    if (flags[i] & PAGE_ACCESSED) group.accessed |= bit;
    group.NoteSigns(bit, flags[i], (1 << kKinds) - 1);
  }
}

// regroup(ages)
void Census::Regroup(const Napi::CallbackInfo &info) {
  ages_.Regroup(ArrayArgument<uint32_t>(info, 0, "ages", kAges).Data());
}

void Census::Forget(const Napi::CallbackInfo &) {
  ages_ = {};
  round_.reset();
  unclaimed_ = {};
  notes_ = {};
}
