#include "large_folio.h"

#include <cerrno>

#include "arguments.h"
#include "page_size.h"

namespace {

// MADV_COLLAPSE, which works also where transparent huge pages are set to "never".
constexpr int kCollapse = 25;

}  // namespace

Napi::Function LargeFolio::Class(Napi::Env env) {
  return DefineClass(env, "LargeFolio",
                     {InstanceMethod<&LargeFolio::FirstPage>("firstPage"),
                      InstanceMethod<&LargeFolio::Close>("close")});
}

LargeFolio::LargeFolio(const Napi::CallbackInfo &info) : ObjectWrap(info) {
  const size_t bytes = TableEntries() * PageBytes();
  if (!memory_.Map(2 * bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1))
    throw SystemError(info.Env(), errno, "map a huge page");
  const uintptr_t address = reinterpret_cast<uintptr_t>(memory_.get());
  start_ = static_cast<char *>(memory_.get()) + -address % bytes;

  madvise(start_, bytes, MADV_DONTFORK);
  madvise(start_, bytes, MADV_HUGEPAGE);
  *static_cast<volatile char *>(start_) = 1;
  madvise(start_, bytes, kCollapse);
  madvise(start_, bytes, MADV_NOHUGEPAGE);  // Or khugepaged would undo what follows.
  // Changing a part of a huge page maps it by small entries, and leaves the folio as it is.
  mprotect(start_, bytes / 2, PROT_READ);
  // All are changed twice more, so that on arm64 either all are contiguous or none is.
  mprotect(start_, bytes, PROT_READ);
  mprotect(start_, bytes, PROT_READ | PROT_WRITE);
}

Napi::Value LargeFolio::FirstPage(const Napi::CallbackInfo &info) {
  if (!memory_.get()) throw SystemError(info.Env(), EBADF, "use a closed folio");
  return Napi::Number::New(info.Env(), reinterpret_cast<uintptr_t>(start_) >> PageBits());
}

void LargeFolio::Close(const Napi::CallbackInfo &) {
  memory_.Reset();
}
