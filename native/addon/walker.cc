#include "walker.h"

#include <algorithm>
#include <cstring>

#include "arguments.h"
#include "calibrate.h"
#include "pagetable_x86_64.h"
#include "process.h"

EMBED_BPF_OBJECT(probe);

namespace {

void RunOrThrow(Napi::Env env, int program, const request &call) {
  const int result = BpfObject::Run(program, &call, sizeof(call));
  if (result < 0) throw SystemError(env, -result, "read the page tables");
}

}  // namespace

Napi::Function Walker::Class(Napi::Env env) {
  return DefineClass(
      env, "Walker",
      {InstanceMethod<&Walker::Levels>("levels"), InstanceMethod<&Walker::Inspect>("inspect"),
       InstanceMethod<&Walker::Walk>("walk"),
       InstanceMethod<&Walker::DescribeFrames>("describeFrames"),
       InstanceMethod<&Walker::ScanTables>("scanTables"), InstanceMethod<&Walker::Close>("close")});
}

Walker::Walker(const Napi::CallbackInfo &info) : ObjectWrap(info) {
  const Napi::Env env = info.Env();
  object_.Load(env, probe_start, probe_end);
  walk_pages_ = object_.Program(env, "walk_pages");
  describe_frames_ = object_.Program(env, "describe_frames");
  scan_tables_ = object_.Program(env, "scan_tables");
  inspect_process_ = object_.Program(env, "inspect_process");
  Calibrate(env, object_);
}

exchange *Walker::Exchange(Napi::Env env) const {
  return static_cast<exchange *>(object_.Globals(env));
}

Napi::Value Walker::Levels(const Napi::CallbackInfo &info) {
  return Napi::Number::New(info.Env(), Exchange(info.Env())->layout.levels);
}

// inspect(process)
Napi::Value Walker::Inspect(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  process_info &found = Exchange(env)->process;
  found = {};
  RunOrThrow(env, inspect_process_, {Process::PidfdArgument(info, 0), 0, 0, 0});

  // The kernel's counters are summed lazily over CPUs, and may dip below zero.
  const auto pages = [](__s64 count) { return static_cast<double>(std::max<__s64>(count, 0)); };
  Napi::Object result = Napi::Object::New(env);
  result.Set("kernelThread", found.kernel_thread != 0);
  result.Set("addressSpaceId", static_cast<double>(found.address_space_id));
  result.Set("startMs", found.start_ns / 1e6);
  result.Set("threads", found.threads);
  result.Set("mappings", found.mappings);
  result.Set("tableBytes", static_cast<double>(found.table_bytes));
  result.Set("anonPages", pages(found.anon_pages));
  result.Set("filePages", pages(found.file_pages));
  result.Set("shmemPages", pages(found.shmem_pages));
  result.Set("hugetlbPages", pages(found.hugetlb_pages));
  return result;
}

// Takes (pages, frames, flags, mapCounts) from the given argument on.
void Walker::RunPages(const Napi::CallbackInfo &info, size_t first_argument, int program,
                      request call) {
  exchange *io = Exchange(info.Env());
  const Napi::Float64Array pages = PagesArgument(info, first_argument, "pages");
  const size_t count = pages.ElementLength();
  auto frames = ArrayArgument<double>(info, first_argument + 1, "frames", count);
  auto flags = ArrayArgument<uint32_t>(info, first_argument + 2, "flags", count);
  auto map_counts = ArrayArgument<uint32_t>(info, first_argument + 3, "mapCounts", count);

  for (size_t done = 0; done < count; done += call.count) {
    call.count = std::min<size_t>(count - done, BATCH_PAGES);
    std::copy_n(pages.Data() + done, call.count, io->pages);
    RunOrThrow(info.Env(), program, call);
    std::copy_n(io->frames, call.count, frames.Data() + done);
    std::copy_n(io->flags, call.count, flags.Data() + done);
    std::copy_n(io->map_counts, call.count, map_counts.Data() + done);
  }
}

// walk(process, describe, pages, frames, flags, mapCounts)
void Walker::Walk(const Napi::CallbackInfo &info) {
  const int pidfd = Process::PidfdArgument(info, 0);
  RunPages(info, 2, walk_pages_, {pidfd, 0, 0, BooleanArgument(info, 1, "describe")});
}

// describeFrames(pages, frames, flags, mapCounts)
void Walker::DescribeFrames(const Napi::CallbackInfo &info) {
  RunPages(info, 0, describe_frames_, {});
}

// scanTables(process, level, pages, bitmaps)
void Walker::ScanTables(const Napi::CallbackInfo &info) {
  constexpr size_t kTableWords = sizeof(table_bitmaps) / sizeof(uint32_t);
  exchange *io = Exchange(info.Env());
  request call{Process::PidfdArgument(info, 0), 0, 0, 0};
  call.level = IntegerArgument(info, 1, "level", 1, io->layout.levels);
  const Napi::Float64Array pages = PagesArgument(info, 2, "pages");
  const size_t count = pages.ElementLength();
  auto bitmaps = ArrayArgument<uint32_t>(info, 3, "bitmaps", count * kTableWords);
  for (size_t i = 0; i < count; i++) {
    if (pages[i] >= user_page_limit(io->layout.levels))
      throw Napi::RangeError::New(info.Env(), "pages must be user addresses");
  }

  for (size_t done = 0; done < count; done += call.count) {
    call.count = std::min<size_t>(count - done, BATCH_TABLES);
    std::copy_n(pages.Data() + done, call.count, io->pages);
    RunOrThrow(info.Env(), scan_tables_, call);
    memcpy(bitmaps.Data() + done * kTableWords, io->tables, call.count * sizeof(table_bitmaps));
  }
}

void Walker::Close(const Napi::CallbackInfo &) {
  object_.Close();
}
