#include "shared_test_memory.h"

#include <cerrno>

#include "arguments.h"
#include "page_size.h"

namespace {

void ReadPages(const Mapping &memory, size_t pages) {
  const volatile char *start = static_cast<char *>(memory.get());
  for (size_t i = 0; i < pages; i++) static_cast<void>(+start[i << PageBits()]);
}

}  // namespace

Napi::Function SharedTestMemory::Class(Napi::Env env) {
  return DefineClass(env, "SharedTestMemory",
                     {InstanceMethod<&SharedTestMemory::FirstPage>("firstPage"),
                      InstanceMethod<&SharedTestMemory::Touch>("touch"),
                      InstanceMethod<&SharedTestMemory::Close>("close")});
}

// new SharedTestMemory(pages). They are too few to be given a huge page.
SharedTestMemory::SharedTestMemory(const Napi::CallbackInfo &info)
    : ObjectWrap(info), pages_(IntegerArgument(info, 0, "pages", 1, 256)) {
  const size_t bytes = pages_ << PageBits();
  const Descriptor file(memfd_create("memheat-self-test", MFD_CLOEXEC));
  if (!file.valid() || ftruncate(file.get(), bytes))
    throw SystemError(info.Env(), errno, "make shared memory for the self-test");
  for (Mapping *mapping : {&memory_, &alias_}) {
    if (!mapping->Map(bytes, PROT_READ, MAP_SHARED, file.get()))
      throw SystemError(info.Env(), errno, "map shared memory for the self-test");
    madvise(mapping->get(), bytes, MADV_NOHUGEPAGE);
    ReadPages(*mapping, pages_);
  }
}

Napi::Value SharedTestMemory::FirstPage(const Napi::CallbackInfo &info) {
  if (!memory_.get()) throw SystemError(info.Env(), EBADF, "use closed test memory");
  return Napi::Number::New(info.Env(), reinterpret_cast<uintptr_t>(memory_.get()) >> PageBits());
}

// touch(pages) reads that many from the first on, in this thread.
void SharedTestMemory::Touch(const Napi::CallbackInfo &info) {
  if (!memory_.get()) throw SystemError(info.Env(), EBADF, "use closed test memory");
  ReadPages(memory_, IntegerArgument(info, 0, "pages", 0, pages_));
}

void SharedTestMemory::Close(const Napi::CallbackInfo &) {
  memory_.Reset();
  alias_.Reset();
}
