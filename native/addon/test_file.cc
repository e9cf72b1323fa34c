#include "test_file.h"

#include <fcntl.h>

#include <cerrno>
#include <chrono>

#include "arguments.h"

namespace {

size_t BytesArgument(const Napi::CallbackInfo &info) {
  return IntegerArgument(info, 0, "bytes", 1, 1 << 30);
}

}  // namespace

Napi::Function TestFile::Class(Napi::Env env) {
  return DefineClass(
      env, "TestFile",
      {InstanceMethod<&TestFile::Fd>("fd"), InstanceMethod<&TestFile::Send>("send"),
       InstanceMethod<&TestFile::Map>("map"), InstanceMethod<&TestFile::Unmap>("unmap"),
       InstanceMethod<&TestFile::TimeEmptyReads>("timeEmptyReads"),
       InstanceMethod<&TestFile::Close>("close")});
}

TestFile::TestFile(const Napi::CallbackInfo &info)
    : ObjectWrap(info), file_(memfd_create("memheat-self-test", MFD_CLOEXEC)) {
  if (!file_.valid()) throw SystemError(info.Env(), errno, "make a file in memory");
}

Napi::Value TestFile::Fd(const Napi::CallbackInfo &info) {
  return Napi::Number::New(info.Env(), file_.get());
}

// send(bytes): splices the start of the file into a pipe, which it empties as it goes.
void TestFile::Send(const Napi::CallbackInfo &info) {
  const loff_t bytes = BytesArgument(info);
  int ends[2];
  if (pipe2(ends, O_CLOEXEC | O_NONBLOCK)) throw SystemError(info.Env(), errno, "make a pipe");
  const Descriptor out(ends[0]), in(ends[1]);
  char discarded[4096];
  for (loff_t offset = 0; offset < bytes;) {
    const ssize_t sent = splice(file_.get(), &offset, in.get(), nullptr, bytes - offset, 0);
    if (sent <= 0) throw SystemError(info.Env(), sent ? errno : ENODATA, "splice the test file");
    while (read(out.get(), discarded, sizeof(discarded)) > 0) continue;
  }
}

// map(bytes): maps the start of the file, and faults it in.
void TestFile::Map(const Napi::CallbackInfo &info) {
  if (!mapping_.Map(BytesArgument(info), PROT_READ, MAP_SHARED | MAP_POPULATE, file_.get()))
    throw SystemError(info.Env(), errno, "map the test file");
}

void TestFile::Unmap(const Napi::CallbackInfo &) {
  mapping_.Reset();
}

// timeEmptyReads(count): the milliseconds that so many reads beyond the file's end take.
Napi::Value TestFile::TimeEmptyReads(const Napi::CallbackInfo &info) {
  constexpr off_t kBeyondEnd = 1LL << 40;
  const size_t count = IntegerArgument(info, 0, "count", 1, 1 << 20);
  const auto start = std::chrono::steady_clock::now();
  char byte;
  for (size_t i = 0; i < count; i++) {
    if (pread(file_.get(), &byte, 1, kBeyondEnd) < 0)
      throw SystemError(info.Env(), errno, "read the test file");
  }
  const std::chrono::duration<double, std::milli> taken = std::chrono::steady_clock::now() - start;
  return Napi::Number::New(info.Env(), taken.count());
}

void TestFile::Close(const Napi::CallbackInfo &) {
  mapping_.Reset();
  file_.Reset();
}
