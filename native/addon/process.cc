#include "process.h"

#include <sys/syscall.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <vector>

#include "arguments.h"
#include "cpu_reservation.h"
#include "page_size.h"

namespace {

constexpr napi_type_tag kProcessTag = {0x6d656d6865617470, 0x726f636573730001};
// No folio is larger, and a mistake then cannot deactivate much.
constexpr uint64_t kMostAdvisedPages = 1 << 18;

}  // namespace

Napi::Function Process::Class(Napi::Env env) {
  return DefineClass(env, "Process",
                     {InstanceMethod<&Process::Fd>("fd"),
                      InstanceMethod<&Process::Advise<MADV_COLD>>("adviseCold"),
                      InstanceMethod<&Process::Advise<MADV_PAGEOUT>>("pageOut"),
                      InstanceMethod<&Process::Close>("close")});
}

Napi::Object Process::Checked(Napi::Value value) {
  if (!value.IsObject() || !value.As<Napi::Object>().CheckTypeTag(&kProcessTag))
    throw Napi::TypeError::New(value.Env(), "process must be a Process");
  return value.As<Napi::Object>();
}

int Process::PidfdArgument(const Napi::CallbackInfo &info, size_t index) {
  return Unwrap(Checked(info[index]))->Pidfd(info.Env());
}

Process::Process(const Napi::CallbackInfo &info) : ObjectWrap(info) {
  const uint64_t pid = IntegerArgument(info, 0, "pid", 1, INT_MAX);
  pidfd_.Reset(syscall(SYS_pidfd_open, pid, 0));
  if (!pidfd_.valid()) throw SystemError(info.Env(), errno, "pidfd_open");
  info.This().As<Napi::Object>().TypeTag(&kProcessTag);
}

int Process::Pidfd(Napi::Env env) const {
  if (!pidfd_.valid()) throw SystemError(env, EBADF, "use a closed process");
  return pidfd_.get();
}

Napi::Value Process::Fd(const Napi::CallbackInfo &info) {
  return Napi::Number::New(info.Env(), Pidfd(info.Env()));
}

// (bounds, errors): bounds holds start and end of each range, errors gets its errno.
template <int advice>
void Process::Advise(const Napi::CallbackInfo &info) {
  const int pidfd = Pidfd(info.Env());
  const Napi::Float64Array bounds = PagesArgument(info, 0, "bounds");
  if (bounds.ElementLength() % 2) throw Napi::RangeError::New(info.Env(), "bounds must be pairs");
  const size_t count = bounds.ElementLength() / 2;
  Napi::Uint32Array errors = ArrayArgument<uint32_t>(info, 1, "errors", count);

  std::vector<iovec> ranges(count);
  for (size_t i = 0; i < count; i++) {
    const uint64_t start = bounds[2 * i], end = bounds[2 * i + 1];
    if (end <= start || end - start > kMostAdvisedPages)
      throw Napi::RangeError::New(info.Env(), "each range must span from 1 to 262144 pages");
    ranges[i] = {reinterpret_cast<void *>(start << PageBits()), (end - start) << PageBits()};
  }

  const CpuReservation reservation;
  // The kernel stops at the first range that it refuses. The next call starts there and so
  // learns why; the one after goes on behind it.
  for (size_t next = 0; next < count;) {
    const size_t batch = std::min<size_t>(count - next, IOV_MAX);
    ssize_t done = syscall(SYS_process_madvise, pidfd, &ranges[next], batch, advice, 0);
    if (done < static_cast<ssize_t>(ranges[next].iov_len)) {
      errors[next++] = done < 0 ? errno : EIO;
      continue;
    }
    for (; next < count && done >= static_cast<ssize_t>(ranges[next].iov_len); next++) {
      done -= ranges[next].iov_len;
      errors[next] = 0;
    }
  }
}

void Process::Close(const Napi::CallbackInfo &) {
  pidfd_.Reset();
}
