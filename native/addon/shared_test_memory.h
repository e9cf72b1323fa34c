#pragma once

#include <napi.h>

#include "resources.h"

// Shared memory of our own that is mapped twice, to try a sweep on.
class SharedTestMemory : public Napi::ObjectWrap<SharedTestMemory> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit SharedTestMemory(const Napi::CallbackInfo &info);

 private:
  Napi::Value FirstPage(const Napi::CallbackInfo &info);
  void Touch(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  const size_t pages_;
  Mapping memory_, alias_;
};
