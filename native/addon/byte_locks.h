#pragma once

#include <napi.h>

#include "resources.h"

// Numbers that several processes can each hold, and see that another does: shared locks on the
// bytes of one file. They end with the process, however it ends, and write nothing.
class ByteLocks : public Napi::ObjectWrap<ByteLocks> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit ByteLocks(const Napi::CallbackInfo &info);

 private:
  // Runs the command on the byte that the first argument names, and returns the lock's type.
  short Lock(const Napi::CallbackInfo &info, int command, short type);

  void Hold(const Napi::CallbackInfo &info);
  void Release(const Napi::CallbackInfo &info);
  Napi::Value HeldByOther(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  Descriptor file_;
};
