#include "test_memory.h"

#include <cerrno>
#include <chrono>
#include <system_error>

#include "arguments.h"
#include "page_size.h"

namespace {

// Islands this far apart fall on the same entries of a TLB, however large it is.
constexpr size_t kIslandStride = 16ULL << 30;
// New pages reach the LRU lists in batches; faulting these in afterwards pushes the others there.
constexpr size_t kColdPages = 80;
// They lie behind the cold pages, and only touchProbeMs() reads them.
constexpr size_t kProbePages = 256;

Napi::Value PageNumber(Napi::Env env, volatile char *address) {
  return Napi::Number::New(env, reinterpret_cast<uintptr_t>(address) >> PageBits());
}

}  // namespace

Napi::Function TestMemory::Class(Napi::Env env) {
  return DefineClass(
      env, "TestMemory",
      {InstanceMethod<&TestMemory::HotPage>("hotPage"),
       InstanceMethod<&TestMemory::ColdPage>("coldPage"),
       InstanceMethod<&TestMemory::ProbePage>("probePage"),
       InstanceMethod<&TestMemory::TouchProbeMs>("touchProbeMs"),
       InstanceMethod<&TestMemory::Passes>("passes"), InstanceMethod<&TestMemory::Close>("close")});
}

// new TestMemory(islands, hotPagesPerIsland)
TestMemory::TestMemory(const Napi::CallbackInfo &info)
    : ObjectWrap(info),
      islands_(IntegerArgument(info, 0, "islands", 1, 64)),
      hot_pages_(IntegerArgument(info, 1, "hotPagesPerIsland", 1, 512)) {
  const size_t island_bytes = (hot_pages_ + kColdPages + kProbePages) << PageBits();
  const size_t bytes = (islands_ - 1) * kIslandStride + island_bytes;
  if (!memory_.Map(bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1))
    throw SystemError(info.Env(), errno, "reserve memory for the self-test");
  madvise(memory_.get(), bytes, MADV_NOHUGEPAGE);
  madvise(memory_.get(), bytes, MADV_DONTFORK);

  for (size_t island = 0; island < islands_; island++) {
    if (mprotect(const_cast<char *>(Page(island, 0)), island_bytes, PROT_READ | PROT_WRITE))
      throw SystemError(info.Env(), errno, "map memory for the self-test");
    for (size_t i = 0; i < hot_pages_; i++) *Page(island, i) = 1;
  }
  for (size_t i = 0; i < kProbePages; i++) *Page(0, hot_pages_ + kColdPages + i) = 1;
  for (size_t i = 0; i < kColdPages; i++) *Page(0, hot_pages_ + i) = 1;

  try {
    toucher_ = std::thread(&TestMemory::TouchUntilStopped, this);
  } catch (const std::system_error &error) {
    throw SystemError(info.Env(), error.code().value(), "start the self-test's thread");
  }
}

volatile char *TestMemory::Page(size_t island, size_t index) const {
  return static_cast<char *>(memory_.get()) + island * kIslandStride + (index << PageBits());
}

void TestMemory::TouchUntilStopped() {
  for (; !stopped_; passes_++)
    for (size_t island = 0; island < islands_; island++)
      for (size_t i = 0; i < hot_pages_; i++) *Page(island, i) = 1;
}

void TestMemory::Stop() {
  stopped_ = true;
  if (toucher_.joinable()) toucher_.join();
  memory_.Reset();
}

Napi::Value TestMemory::HotPage(const Napi::CallbackInfo &info) {
  if (stopped_) throw SystemError(info.Env(), EBADF, "use closed test memory");
  return PageNumber(info.Env(), Page(0, 0));
}

Napi::Value TestMemory::ColdPage(const Napi::CallbackInfo &info) {
  if (stopped_) throw SystemError(info.Env(), EBADF, "use closed test memory");
  return PageNumber(info.Env(), Page(0, hot_pages_ + 1));
}

Napi::Value TestMemory::ProbePage(const Napi::CallbackInfo &info) {
  if (stopped_) throw SystemError(info.Env(), EBADF, "use closed test memory");
  return PageNumber(info.Env(), Page(0, hot_pages_ + kColdPages));
}

Napi::Value TestMemory::TouchProbeMs(const Napi::CallbackInfo &info) {
  if (stopped_) throw SystemError(info.Env(), EBADF, "use closed test memory");
  const auto began = std::chrono::steady_clock::now();
  for (size_t i = 0; i < kProbePages; i++)
    static_cast<void>(+*Page(0, hot_pages_ + kColdPages + i));
  const std::chrono::duration<double, std::milli> taken = std::chrono::steady_clock::now() - began;
  return Napi::Number::New(info.Env(), taken.count());
}

Napi::Value TestMemory::Passes(const Napi::CallbackInfo &info) {
  return Napi::Number::New(info.Env(), passes_);
}

void TestMemory::Close(const Napi::CallbackInfo &) {
  Stop();
}
