#pragma once

#include <napi.h>

#include "resources.h"

// One process, held by pidfd so that a reused pid is never taken for it.
class Process : public Napi::ObjectWrap<Process> {
 public:
  static Napi::Function Class(Napi::Env env);
  // The value, checked to be a Process.
  static Napi::Object Checked(Napi::Value value);
  // The pidfd of an argument, checked to be an open Process.
  static int PidfdArgument(const Napi::CallbackInfo &info, size_t index);

  explicit Process(const Napi::CallbackInfo &info);
  int Pidfd(Napi::Env env) const;

 private:
  Napi::Value Fd(const Napi::CallbackInfo &info);
  template <int advice>
  void Advise(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  Descriptor pidfd_;
};
