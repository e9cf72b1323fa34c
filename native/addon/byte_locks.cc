#include "byte_locks.h"

#include <fcntl.h>

#include <cerrno>
#include <climits>

#include "arguments.h"

Napi::Function ByteLocks::Class(Napi::Env env) {
  return DefineClass(
      env, "ByteLocks",
      {InstanceMethod<&ByteLocks::Hold>("hold"), InstanceMethod<&ByteLocks::Release>("release"),
       InstanceMethod<&ByteLocks::HeldByOther>("heldByOther"),
       InstanceMethod<&ByteLocks::Close>("close")});
}

// new ByteLocks(path)
ByteLocks::ByteLocks(const Napi::CallbackInfo &info) : ObjectWrap(info) {
  const std::string path = StringArgument(info, 0, "path");
  file_.Reset(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file_.valid()) throw SystemError(info.Env(), errno, "open " + path);
}

short ByteLocks::Lock(const Napi::CallbackInfo &info, int command, short type) {
  struct flock lock {};
  lock.l_type = type;
  lock.l_whence = SEEK_SET;
  lock.l_start = IntegerArgument(info, 0, "number", 0, INT_MAX);
  lock.l_len = 1;
  if (fcntl(file_.get(), command, &lock)) throw SystemError(info.Env(), errno, "lock");
  return lock.l_type;
}

void ByteLocks::Hold(const Napi::CallbackInfo &info) {
  Lock(info, F_OFD_SETLK, F_RDLCK);
}

void ByteLocks::Release(const Napi::CallbackInfo &info) {
  Lock(info, F_OFD_SETLK, F_UNLCK);
}

Napi::Value ByteLocks::HeldByOther(const Napi::CallbackInfo &info) {
  return Napi::Boolean::New(info.Env(), Lock(info, F_OFD_GETLK, F_WRLCK) != F_UNLCK);
}

void ByteLocks::Close(const Napi::CallbackInfo &) {
  file_.Reset();
}
