#include "kfunc.h"

#include <algorithm>

#include "arguments.h"
#include "cpu_reservation.h"
#include "kfunc.skel.h"
#include "memheat_kfunc.h"
#include "process.h"

Napi::Function Kfunc::Class(Napi::Env env) {
  return DefineClass(env, "Kfunc",
                     {InstanceMethod<&Kfunc::TestAndClear>("testAndClear"),
                      InstanceMethod<&Kfunc::Close>("close")});
}

Kfunc::Kfunc(const Napi::CallbackInfo &info)
    : ObjectWrap(info), object_(info.Env(), kfunc_bpf__open_opts, kfunc_bpf__destroy) {
  object_.Load(info.Env());
}

// testAndClear(process, clear, pages, results): returns what the kernel is capable of.
Napi::Value Kfunc::TestAndClear(const Napi::CallbackInfo &info) {
  const kfunc_bpf &kfunc = object_.Get(info.Env());
  __u64 *entries = kfunc.bss->entries;
  memheat_kfunc_request call{Process::PidfdArgument(info, 0), 0, BooleanArgument(info, 1, "clear")};
  const Napi::Float64Array pages = PagesArgument(info, 2, "pages");
  const size_t count = pages.ElementLength();
  auto results = ArrayArgument<uint32_t>(info, 3, "results", count);

  const CpuReservation reservation;
  int abilities;
  size_t done = 0;
  do {
    call.count = std::min<size_t>(count - done, MEMHEAT_KFUNC_BATCH);
    std::copy_n(pages.Data() + done, call.count, entries);
    abilities = RunProgram(kfunc.progs.test_and_clear, &call, sizeof(call));
    if (abilities < 0) throw SystemError(info.Env(), -abilities, "test and clear");
    std::copy_n(entries, call.count, results.Data() + done);
  } while ((done += call.count) < count);
  return Napi::Number::New(info.Env(), abilities);
}

void Kfunc::Close(const Napi::CallbackInfo &) {
  object_.Close();
}
