#pragma once

#include <napi.h>

#include <atomic>
#include <thread>

#include "resources.h"

// For a route's self-test: pages that a running thread keeps touching, and one that it leaves.
class TestMemory : public Napi::ObjectWrap<TestMemory> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit TestMemory(const Napi::CallbackInfo &info);
  ~TestMemory() override { Stop(); }

 private:
  volatile char *Page(size_t island, size_t index) const;
  void TouchUntilStopped();
  void Stop();

  Napi::Value HotPage(const Napi::CallbackInfo &info);
  Napi::Value ColdPage(const Napi::CallbackInfo &info);
  Napi::Value ProbePage(const Napi::CallbackInfo &info);
  Napi::Value TouchProbeMs(const Napi::CallbackInfo &info);
  Napi::Value Passes(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  size_t islands_, hot_pages_;
  Mapping memory_;
  std::thread toucher_;
  std::atomic<bool> stopped_{false};
  std::atomic<uint64_t> passes_{0};
};
