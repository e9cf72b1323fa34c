#include "system.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <ctime>
#include <vector>

#include "arguments.h"
#include "cpu_reservation.h"
#include "page_size.h"
#include "resources.h"

namespace {

// The argument of the PROCMAP_QUERY ioctl, which the headers of older systems lack.
struct MappingQuery {
  uint64_t size, flags, address, start, end;
  uint64_t unused[8];
};
constexpr unsigned long kMappingQuery = _IOWR('f', 17, MappingQuery);

}  // namespace

Napi::Value ThreadCpuMs(const Napi::CallbackInfo &info) {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return Napi::Number::New(info.Env(), time.tv_sec * 1e3 + time.tv_nsec / 1e6);
}

Napi::Value TrySystemCall(const Napi::CallbackInfo &info) {
  const std::string name = StringArgument(info, 0, "name");
  if (name == "bpf")
    syscall(SYS_bpf, -1, nullptr, 0);
  else if (name == "pidfd_open")
    syscall(SYS_pidfd_open, -1, 0);
  else if (name == "process_madvise")
    syscall(SYS_process_madvise, -1, nullptr, 0, 0, -1);
  else
    throw Napi::RangeError::New(info.Env(), "name must be a call that memheat depends on");
  return SystemError(info.Env(), errno, name).Get("code");
}

// cachedPages(fd). It maps the file, but touches none of it.
Napi::Value CachedPages(const Napi::CallbackInfo &info) {
  const int fd = IntegerArgument(info, 0, "fd", 0, INT32_MAX);
  struct stat status;
  if (fstat(fd, &status)) throw SystemError(info.Env(), errno, "stat a file");
  std::vector<unsigned char> states(1 << 18);
  const off_t piece = states.size() << PageBits();
  double pages = 0;
  for (off_t offset = 0; offset < status.st_size; offset += piece) {
    const size_t length = std::min(piece, status.st_size - offset);
    void *start = mmap(nullptr, length, PROT_NONE, MAP_SHARED, fd, offset);
    if (start == MAP_FAILED) throw SystemError(info.Env(), errno, "map a file");
    const int error = mincore(start, length, states.data()) ? errno : 0;
    munmap(start, length);
    if (error) throw SystemError(info.Env(), error, "mincore");
    pages += std::count_if(states.begin(), states.begin() + ((length - 1) >> PageBits()) + 1,
                           [](unsigned char state) { return state & 1; });
  }
  return Napi::Number::New(info.Env(), pages);
}

void MappingEnds(const Napi::CallbackInfo &info) {
  const std::string path = StringArgument(info, 0, "mapsPath");
  const Napi::Float64Array pages = PagesArgument(info, 1, "pages");
  auto ends = ArrayArgument<double>(info, 2, "ends", pages.ElementLength());
  const Descriptor maps(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!maps.valid()) throw SystemError(info.Env(), errno, "open " + path);

  const CpuReservation reservation;
  for (size_t i = 0; i < pages.ElementLength(); i++) {
    MappingQuery query{};
    query.size = sizeof(query);
    query.address = static_cast<uint64_t>(pages[i]) << PageBits();
    if (ioctl(maps.get(), kMappingQuery, &query) == 0)
      ends[i] = query.end >> PageBits();
    else if (errno == ENOENT)
      ends[i] = 0;
    else
      throw SystemError(info.Env(), errno, "query " + path);
  }
}
