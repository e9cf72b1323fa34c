#include "walker.h"

#include <sys/random.h>

#include <algorithm>
#include <vector>

#include "arguments.h"
#include "calibrate.h"
#include "extents.h"
#include "page_size.h"
#include "probe.skel.h"
#include "process.h"
#include "process_info.h"

namespace {

constexpr napi_type_tag kWalkerTag = {0x6d656d6865617477, 0x616c6b6572000001};

}  // namespace

probe_bpf &Walker::ProgramsArgument(const Napi::CallbackInfo &info, size_t index) {
  if (!info[index].IsObject() || !info[index].As<Napi::Object>().CheckTypeTag(&kWalkerTag))
    throw Napi::TypeError::New(info.Env(), "walker must be a Walker");
  return Unwrap(info[index].As<Napi::Object>())->object_.Get(info.Env());
}

void Walker::RunOrThrow(Napi::Env env, const bpf_program *program, const request &call) {
  const int result = RunProgram(program, &call, sizeof(call));
  if (result < 0) throw SystemError(env, -result, "read the page tables");
}

Napi::Function Walker::Class(Napi::Env env) {
  return DefineClass(
      env, "Walker",
      {InstanceMethod<&Walker::Levels>("levels"),
       InstanceMethod<&Walker::ProgramType>("programType"),
       InstanceMethod<&Walker::Inspect>("inspect"),
       InstanceMethod<&Walker::InspectAll>("inspectAll"), InstanceMethod<&Walker::Walk>("walk"),
       InstanceMethod<&Walker::DescribeFrames>("describeFrames"),
       InstanceMethod<&Walker::ScanTables>("scanTables"),
       InstanceMethod<&Walker::ScanExtents>("scanExtents"),
       InstanceMethod<&Walker::Close>("close")});
}

Walker::Walker(const Napi::CallbackInfo &info)
    : ObjectWrap(info), object_(info.Env(), probe_bpf__open_opts, probe_bpf__destroy) {
  const Napi::Env env = info.Env();
  const int cpus = libbpf_num_possible_cpus();
  if (cpus < 0) throw SystemError(env, -cpus, "read /sys/devices/system/cpu/possible");
  if (TableEntries() > MOST_TABLE_ENTRIES) throw SystemError(env, ENOTSUP, "use this page size");
  auto *constants = object_.Get(env).rodata;
  constants->possible_cpus = cpus;
  constants->page_bits = PageBits();
  if (getrandom(&constants->identity_key, sizeof(constants->identity_key), 0) < 0)
    throw SystemError(env, errno, "draw a key");
  object_.Load(env);
  Calibrate(env, object_.Get(env));
  info.This().As<Napi::Object>().TypeTag(&kWalkerTag);
}

exchange *Walker::Exchange(Napi::Env env) const {
  return &object_.Get(env).bss->io;
}

Napi::Value Walker::Levels(const Napi::CallbackInfo &info) {
  return Napi::Number::New(info.Env(), Exchange(info.Env())->layout.levels);
}

Napi::Value Walker::ProgramType(const Napi::CallbackInfo &info) {
  const bpf_prog_type type = bpf_program__type(object_.Get(info.Env()).progs.walk_pages);
  return Napi::String::New(info.Env(),
                           type == BPF_PROG_TYPE_SYSCALL ? "syscall" : "raw_tracepoint");
}

// inspect(process)
Napi::Value Walker::Inspect(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  exchange *io = Exchange(env);
  io->pidfds[0] = Process::PidfdArgument(info, 0);
  RunOrThrow(env, object_.Get(env).progs.inspect_processes, {0, 1, 0, 0});
  if (io->processes[0].gone) throw SystemError(env, ESRCH, "read the page tables");
  return ProcessObject(env, io->processes[0]);
}

// inspectAll(processes, rows)
void Walker::InspectAll(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  if (!info[0].IsArray()) throw Napi::TypeError::New(env, "processes must be an array");
  // An element's getter could close anything, so all are fetched before any is used.
  const Napi::Array array = info[0].As<Napi::Array>();
  std::vector<Napi::Object> processes;
  for (uint32_t i = 0, length = array.Length(); i < length; i++)
    processes.push_back(Process::Checked(array.Get(i)));
  const size_t count = processes.size(), columns = ProcessColumnCount();
  auto rows = ArrayArgument<double>(info, 1, "rows", count * columns);

  exchange *io = Exchange(env);
  request call{};
  for (size_t done = 0; done < count; done += call.count) {
    call.count = std::min<size_t>(count - done, BATCH_PROCESSES);
    for (size_t i = 0; i < call.count; i++)
      io->pidfds[i] = Process::Unwrap(processes[done + i])->Pidfd(env);
    RunOrThrow(env, object_.Get(env).progs.inspect_processes, call);
    for (size_t i = 0; i < call.count; i++)
      FillProcessRow(io->processes[i], rows.Data() + (done + i) * columns);
  }
}

// Takes (pages, frames, flags, mapCounts) from the given argument on.
void Walker::RunPages(const Napi::CallbackInfo &info, size_t first_argument,
                      const bpf_program *program, request call) {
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
  RunPages(info, 2, object_.Get(info.Env()).progs.walk_pages,
           {pidfd, 0, 0, BooleanArgument(info, 1, "describe")});
}

// describeFrames(pages, frames, flags, mapCounts)
void Walker::DescribeFrames(const Napi::CallbackInfo &info) {
  RunPages(info, 0, object_.Get(info.Env()).progs.describe_frames, {});
}

// scanTables(process, level, pages, bitmaps)
void Walker::ScanTables(const Napi::CallbackInfo &info) {
  const size_t words = TableEntries() / 32;
  exchange *io = Exchange(info.Env());
  request call{Process::PidfdArgument(info, 0), 0, 0, 0};
  call.level = IntegerArgument(info, 1, "level", 1, io->layout.levels);
  const Napi::Float64Array pages = PagesArgument(info, 2, "pages");
  const size_t count = pages.ElementLength();
  auto bitmaps = ArrayArgument<uint32_t>(info, 3, "bitmaps", count * 2 * words);
  for (size_t i = 0; i < count; i++) {
    if (pages[i] >= io->layout.user_pages)
      throw Napi::RangeError::New(info.Env(), "pages must be user addresses");
  }

  for (size_t done = 0; done < count; done += call.count) {
    call.count = std::min<size_t>(count - done, BATCH_TABLES);
    std::copy_n(pages.Data() + done, call.count, io->pages);
    RunOrThrow(info.Env(), object_.Get(info.Env()).progs.scan_tables, call);
    uint32_t *next = bitmaps.Data() + done * 2 * words;
    for (size_t i = 0; i < call.count; i++) {
      next = std::copy_n(io->tables[i].present, words, next);
      next = std::copy_n(io->tables[i].huge, words, next);
    }
  }
}

// scanExtents(process)
Napi::Value Walker::ScanExtents(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  const Extents extents = FindExtents(env, object_.Get(env), Process::PidfdArgument(info, 0));
  Napi::Object result = Napi::Object::New(env);
  result.Set("bounds", ToArray(env, extents.bounds));
  result.Set("hugeEntries", static_cast<double>(extents.huge_entries));
  return result;
}

void Walker::Close(const Napi::CallbackInfo &) {
  object_.Close();
}
