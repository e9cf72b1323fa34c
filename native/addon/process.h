#pragma once

#include <napi.h>

#include "resources.h"

// One process, held by pidfd so that a reused pid is never taken for it.
class Process : public Napi::ObjectWrap<Process> {
 public:
  static Napi::Function Class(Napi::Env env);
  // The pidfd of an argument, checked to be an open Process.
  static int PidfdArgument(const Napi::CallbackInfo &info, size_t index);

  explicit Process(const Napi::CallbackInfo &info);

 private:
  int Pidfd(Napi::Env env) const;
  Napi::Value Fd(const Napi::CallbackInfo &info);
  void AdviseCold(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  Descriptor pidfd_;
};
