#pragma once

#include <napi.h>

#include "resources.h"

// A transparent huge page of our own that is mapped by small entries, to try the kernel's advice
// on. If the kernel has no huge page to give, it is small pages: a walk tells.
class LargeFolio : public Napi::ObjectWrap<LargeFolio> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit LargeFolio(const Napi::CallbackInfo &info);

 private:
  Napi::Value FirstPage(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  Mapping memory_;
  char *start_;
};
