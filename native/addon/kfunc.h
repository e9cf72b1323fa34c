#pragma once

#include <napi.h>

#include "bpf_object.h"

struct kfunc_bpf;

// bpf/kfunc.bpf.c, which loads only while memheat's module is in the kernel.
class Kfunc : public Napi::ObjectWrap<Kfunc> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit Kfunc(const Napi::CallbackInfo &info);

 private:
  Napi::Value TestAndClear(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  BpfObject<kfunc_bpf> object_;
};
