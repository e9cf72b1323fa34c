#pragma once

#include <napi.h>

#include "resources.h"

// A file in memory for the page-cache self-test, with the uses of it that Node does not offer.
class TestFile : public Napi::ObjectWrap<TestFile> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit TestFile(const Napi::CallbackInfo &info);

 private:
  Napi::Value Fd(const Napi::CallbackInfo &info);
  void Send(const Napi::CallbackInfo &info);
  void Map(const Napi::CallbackInfo &info);
  void Unmap(const Napi::CallbackInfo &info);
  Napi::Value TimeEmptyReads(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  Descriptor file_;
  Mapping mapping_;
};
