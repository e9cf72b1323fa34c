#pragma once

#include <napi.h>

#include <memory>
#include <vector>

#include "bpf_object.h"

struct page_cache_bpf;

// bpf/page_cache.bpf.c. Its hooks are links that nothing pins, so they end with the process.
class CacheTracer : public Napi::ObjectWrap<CacheTracer> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit CacheTracer(const Napi::CallbackInfo &info);

 private:
  void Attach(const Napi::CallbackInfo &info);
  void Detach(const Napi::CallbackInfo &info);
  void Tune(const Napi::CallbackInfo &info);
  void Watch(const Napi::CallbackInfo &info);
  void Unwatch(const Napi::CallbackInfo &info);
  Napi::Value ExchangeLevel(const Napi::CallbackInfo &info);
  Napi::Value Drain(const Napi::CallbackInfo &info);
  void Look(const Napi::CallbackInfo &info);
  Napi::Value Cost(const Napi::CallbackInfo &info);
  Napi::Value OwnCgroup(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  BpfObject<page_cache_bpf> object_;
  std::vector<bpf_program *> hooks_;
  std::vector<std::unique_ptr<bpf_link, decltype(&bpf_link__destroy)>> links_;
};

// firstParameters(names): for each kernel function, the struct that its first parameter points to.
// A function that this kernel lacks gives undefined.
Napi::Value FirstParameters(const Napi::CallbackInfo &info);
