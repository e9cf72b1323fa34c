#include "cache_tracer.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "arguments.h"
#include "page_cache.h"
#include "page_cache.skel.h"

namespace {

constexpr uint64_t kLargestExact = (1ULL << 53) - 1;
constexpr size_t kDrainBatch = 512;

// A drained touch is a row of doubles. A place crosses as 32-bit halves, since it holds an address.
constexpr size_t kPlaceWords = sizeof(cache_place) / sizeof(uint32_t);
constexpr size_t kTouchColumns = 6 + kPlaceWords;

std::string StringAt(Napi::Object object, Napi::Value key) {
  const Napi::Value value = object.Get(key);
  if (!value.IsString()) throw Napi::TypeError::New(object.Env(), "a name must be a string");
  return value.As<Napi::String>();
}

Napi::Object ObjectArgument(const Napi::CallbackInfo &info, size_t index, const std::string &name) {
  if (!info[index].IsObject()) throw Napi::TypeError::New(info.Env(), name + " must be an object");
  return info[index].As<Napi::Object>();
}

uint32_t OwnerArgument(const Napi::CallbackInfo &info, size_t index) {
  return IntegerArgument(info, index, "owner", 0, CACHE_OWNERS - 1);
}

__u64 CgroupArgument(const Napi::CallbackInfo &info, size_t index) {
  return IntegerArgument(info, index, "cgroupId", 1, kLargestExact);
}

cache_caller DescribeCaller(Napi::Env env, const page_cache_bpf &tracer) {
  const int error = RunProgram(tracer.progs.describe_caller, nullptr, 0);
  if (error) throw SystemError(env, -error, "read the hooks' clock");
  return tracer.bss->caller;
}

void AppendRow(std::vector<double> &rows, const cache_touch_key &key, const cache_touch &touch,
               __u64 now_ns) {
  const auto age_ms = [now_ns](__u64 ns) { return static_cast<int64_t>(now_ns - ns) / 1e6; };
  rows.push_back(key.owner);
  rows.push_back(key.page_id & kLargestExact);
  rows.push_back(touch.level);
  rows.push_back(age_ms(touch.used_ns));
  rows.push_back(touch.called_ns ? age_ms(touch.called_ns) : HUGE_VAL);
  rows.push_back(touch.is_new);
  uint32_t words[kPlaceWords];
  memcpy(words, &touch.place, sizeof(words));
  rows.insert(rows.end(), words, words + kPlaceWords);
}

}  // namespace

Napi::Value FirstParameters(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  if (!info[0].IsArray()) throw Napi::TypeError::New(env, "names must be an array");
  const auto names = info[0].As<Napi::Array>();
  const std::unique_ptr<btf, decltype(&btf__free)> types(
      btf__parse_raw(OpenOptions().btf_custom_path), btf__free);
  if (!types) throw SystemError(env, errno, "read the kernel's BTF");
  const auto resolved = [&](__u32 id) {
    const btf_type *type = btf__type_by_id(types.get(), id);
    while (btf_is_mod(type) || btf_is_ptr(type)) type = btf__type_by_id(types.get(), type->type);
    return type;
  };

  Napi::Array structs = Napi::Array::New(env, names.Length());
  for (uint32_t i = 0; i < names.Length(); i++) {
    const std::string name = StringAt(names, Napi::Number::New(env, i));
    const int id = btf__find_by_name_kind(types.get(), name.c_str(), BTF_KIND_FUNC);
    if (id < 0) continue;
    const btf_type *prototype = resolved(resolved(id)->type);
    if (btf_vlen(prototype) == 0) continue;
    structs[i] = btf__name_by_offset(types.get(), resolved(btf_params(prototype)->type)->name_off);
  }
  return structs;
}

Napi::Function CacheTracer::Class(Napi::Env env) {
  const auto constant = [env](const char *name, double value) {
    return StaticValue(name, Napi::Number::New(env, value));
  };
  return DefineClass(
      env, "CacheTracer",
      {InstanceMethod<&CacheTracer::Attach>("attach"),
       InstanceMethod<&CacheTracer::Detach>("detach"), InstanceMethod<&CacheTracer::Tune>("tune"),
       InstanceMethod<&CacheTracer::Watch>("watch"),
       InstanceMethod<&CacheTracer::Unwatch>("unwatch"),
       InstanceMethod<&CacheTracer::ExchangeLevel>("exchangeLevel"),
       InstanceMethod<&CacheTracer::Drain>("drain"), InstanceMethod<&CacheTracer::Look>("look"),
       InstanceMethod<&CacheTracer::Cost>("cost"),
       InstanceMethod<&CacheTracer::OwnCgroup>("ownCgroup"),
       InstanceMethod<&CacheTracer::Close>("close"),
       constant("blockBytes", getpagesize() << CACHE_BLOCK_BITS),
       constant("borrower", CACHE_BORROWER), constant("topLevel", CACHE_TOP_LEVEL),
       constant("owners", CACHE_OWNERS), constant("touchColumns", kTouchColumns),
       constant("placeWords", kPlaceWords)});
}

// new CacheTracer(functions, key): `functions` names the kernel function of each program to load.
CacheTracer::CacheTracer(const Napi::CallbackInfo &info)
    : ObjectWrap(info), object_(info.Env(), page_cache_bpf__open_opts, page_cache_bpf__destroy) {
  const Napi::Env env = info.Env();
  const Napi::Object functions = ObjectArgument(info, 0, "functions");
  page_cache_bpf &tracer = object_.Get(env);
  tracer.rodata->page_bits = __builtin_ctz(getpagesize());
  tracer.rodata->sample_key = IntegerArgument(info, 1, "key", 0, kLargestExact);

  bpf_program *program;
  bpf_object__for_each_program(program, tracer.obj) {
    if (bpf_program__type(program) != BPF_PROG_TYPE_TRACING) continue;
    const Napi::String name = Napi::String::New(env, bpf_program__name(program));
    bpf_program__set_autoload(program, functions.Has(name));
    if (!functions.Has(name)) continue;
    const std::string function = StringAt(functions, name);
    const int error = bpf_program__set_attach_target(program, 0, function.c_str());
    if (error) throw SystemError(env, -error, "find the kernel's " + function);
    hooks_.push_back(program);
  }
  object_.Load(env);
  DescribeCaller(env, tracer);
}

// Attaches all of the hooks, or none.
void CacheTracer::Attach(const Napi::CallbackInfo &info) {
  object_.Get(info.Env());
  links_.clear();
  for (bpf_program *program : hooks_) {
    bpf_link *link = bpf_program__attach_trace(program);
    if (!link) {
      const int error = errno;
      links_.clear();
      throw SystemError(info.Env(), error, std::string("attach ") + bpf_program__name(program));
    }
    links_.emplace_back(link, bpf_link__destroy);
  }
}

void CacheTracer::Detach(const Napi::CallbackInfo &) {
  links_.clear();
}

// tune(leastLevel, tickBits)
void CacheTracer::Tune(const Napi::CallbackInfo &info) {
  auto *globals = object_.Get(info.Env()).bss;
  globals->least_level = IntegerArgument(info, 0, "leastLevel", 0, CACHE_TOP_LEVEL);
  globals->tick_bits = IntegerArgument(info, 1, "tickBits", 0, 63);
}

// watch(cgroupId, owner)
void CacheTracer::Watch(const Napi::CallbackInfo &info) {
  const page_cache_bpf &tracer = object_.Get(info.Env());
  const __u64 id = CgroupArgument(info, 0);
  const uint32_t owner = OwnerArgument(info, 1);
  tracer.bss->owners[owner] = {};
  if (bpf_map_update_elem(bpf_map__fd(tracer.maps.watched), &id, &owner, BPF_ANY))
    throw SystemError(info.Env(), errno, "watch a cgroup's page cache");
  // Otherwise the pages already used in this tick would be kept from the new owner.
  std::fill(std::begin(tracer.bss->recent_pages), std::end(tracer.bss->recent_pages), 0);
}

// unwatch(cgroupId)
void CacheTracer::Unwatch(const Napi::CallbackInfo &info) {
  const __u64 id = CgroupArgument(info, 0);
  if (bpf_map_delete_elem(bpf_map__fd(object_.Get(info.Env()).maps.watched), &id))
    throw SystemError(info.Env(), errno, "stop watching a cgroup's page cache");
}

// exchangeLevel(owner, level): gives the level that the owner had reached, and renews its quota.
Napi::Value CacheTracer::ExchangeLevel(const Napi::CallbackInfo &info) {
  cache_owner &owner = object_.Get(info.Env()).bss->owners[OwnerArgument(info, 0)];
  const uint32_t level = IntegerArgument(info, 1, "level", 0, CACHE_TOP_LEVEL);
  owner.touches = 0;
  return Napi::Number::New(info.Env(), __atomic_exchange_n(&owner.level, level, __ATOMIC_SEQ_CST));
}

// Takes all touches out of the kernel. Their times are ages, in milliseconds.
Napi::Value CacheTracer::Drain(const Napi::CallbackInfo &info) {
  const page_cache_bpf &tracer = object_.Get(info.Env());
  const __u64 now_ns = DescribeCaller(info.Env(), tracer).now_ns;
  std::vector<cache_touch_key> keys(kDrainBatch);
  std::vector<cache_touch> touches(kDrainBatch);
  std::vector<double> rows;
  __u32 bucket = 0;
  for (int error = 0; error != -ENOENT;) {
    __u32 count = kDrainBatch;
    error = bpf_map_lookup_and_delete_batch(bpf_map__fd(tracer.maps.touches), &bucket, &bucket,
                                            keys.data(), touches.data(), &count, nullptr);
    if (error && error != -ENOENT) throw SystemError(info.Env(), -error, "drain the touches");
    for (__u32 i = 0; i < count; i++) AppendRow(rows, keys[i], touches[i], now_ns);
  }
  auto result = Napi::Float64Array::New(info.Env(), rows.size());
  std::copy(rows.begin(), rows.end(), result.Data());
  return result;
}

// look(cgroupId, places, states): one enum cache_state for each place.
void CacheTracer::Look(const Napi::CallbackInfo &info) {
  const page_cache_bpf &tracer = object_.Get(info.Env());
  cache_look_request request{CgroupArgument(info, 0), 0, 0};
  auto states = ArrayArgument<uint32_t>(info, 2, "states", 0);
  const size_t count = states.ElementLength();
  const auto places = ArrayArgument<uint32_t>(info, 1, "places", count * kPlaceWords);

  for (size_t done = 0; done < count; done += request.count) {
    request.count = std::min<size_t>(count - done, CACHE_LOOK_BATCH);
    memcpy(tracer.bss->places, places.Data() + done * kPlaceWords,
           request.count * sizeof(cache_place));
    const int error = RunProgram(tracer.progs.look, &request, sizeof(request));
    if (error) throw SystemError(info.Env(), -error, "look at the page cache");
    std::copy_n(tracer.bss->states, request.count, states.Data() + done);
  }
}

// What the hooks have done on all CPUs since they were loaded.
Napi::Value CacheTracer::Cost(const Napi::CallbackInfo &info) {
  const int cpus = libbpf_num_possible_cpus();
  if (cpus < 0) throw SystemError(info.Env(), -cpus, "count the CPUs");
  std::vector<cache_cost> costs(cpus);
  const __u32 zero = 0;
  if (bpf_map_lookup_elem(bpf_map__fd(object_.Get(info.Env()).maps.costs), &zero, costs.data()))
    throw SystemError(info.Env(), errno, "read the hooks' cost");

  double calls = 0, noting_ns = 0;
  for (const cache_cost &cost : costs) {
    calls += cost.calls;
    noting_ns += cost.noting_ns;
  }
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("calls", calls);
  result.Set("notingMs", noting_ns / 1e6);
  return result;
}

Napi::Value CacheTracer::OwnCgroup(const Napi::CallbackInfo &info) {
  const cache_caller caller = DescribeCaller(info.Env(), object_.Get(info.Env()));
  return Napi::Number::New(info.Env(), caller.cgroup_id);
}

void CacheTracer::Close(const Napi::CallbackInfo &) {
  links_.clear();
  hooks_.clear();
  object_.Close();
}
