// Advice that ends while other advice to the same process is under way cannot know which entries
// the other has changed, so the kernel flushes all of that process's translations. It does so even
// if neither has changed anything.
#include "tlb_flush.h"

#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <array>
#include <atomic>
#include <chrono>
#include <optional>
#include <system_error>
#include <thread>
#include <vector>

#include "arguments.h"
#include "cpu_reservation.h"
#include "page_size.h"
#include "process.h"

namespace {

using Clock = std::chrono::steady_clock;

// Each range is advised by itself, so a call has this many chances to meet one of the other's.
constexpr size_t kRangesPerCall = 12;
// A switch of threads can make one call end during another. Three mean that both were running.
constexpr int kOverlapsNeeded = 3;
constexpr int kCallsPerAttempt = 8;
constexpr int kBeatsNeeded = 3;
constexpr auto kLongestBeat = std::chrono::microseconds(20);
constexpr auto kLongestSpin = std::chrono::microseconds(200);
constexpr auto kLongestWait = std::chrono::milliseconds(60);
constexpr auto kWaitPerProcess = std::chrono::microseconds(500);

struct Target {
  int pidfd;
  uint64_t page;
  std::atomic<uint64_t> partner_calls{0};

  bool Advise() const {
    std::array<iovec, kRangesPerCall> ranges;
    ranges.fill({reinterpret_cast<void *>(page << PageBits()), size_t{1} << PageBits()});
    const ssize_t done =
        syscall(SYS_process_madvise, pidfd, ranges.data(), ranges.size(), MADV_COLD, 0);
    return done == static_cast<ssize_t>(kRangesPerCall << PageBits());
  }
};

// On a busy node, threads that spin seldom have their CPUs at the same time. Two that wake at the
// same instant often do, and take less from everyone else.
void NapUnlessRecent(Clock::time_point &active) {
  const Clock::time_point now = Clock::now();
  if (now - active < kLongestSpin) return;
  std::this_thread::sleep_until(std::chrono::ceil<std::chrono::milliseconds>(now));
  active = Clock::now();
}

// Keeps this thread where it is, or after a nap it could wake on the second thread's CPU.
class Pin {
 public:
  Pin(const cpu_set_t &allowed, int cpu) : allowed_(allowed) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof(one), &one);
  }
  ~Pin() { sched_setaffinity(0, sizeof(allowed_), &allowed_); }

 private:
  const cpu_set_t allowed_;
};

// The second thread. It stays out of the kernel until it is given a target.
class Partner {
 public:
  // Two threads with reservations get a CPU each. Otherwise it is kept to `cpus`.
  Partner(bool reserves, const cpu_set_t &cpus, Clock::time_point deadline)
      : deadline_(deadline), thread_(&Partner::Run, this) {
    if (!reserves || !ReserveCpuFor(thread_.native_handle()))
      pthread_setaffinity_np(thread_.native_handle(), sizeof(cpus), &cpus);
  }
  ~Partner() {
    stopped_ = true;
    thread_.join();
  }

  bool Flush(Target &target) {
    while (AwaitRunning()) {
      int overlaps = 0;
      bool advised = true;
      calls_left_ = 2 * kCallsPerAttempt;
      target_ = &target;
      for (int call = 0; call < kCallsPerAttempt && overlaps < kOverlapsNeeded && advised; call++) {
        const uint64_t before = target.partner_calls;
        advised = target.Advise();
        overlaps += target.partner_calls != before;
      }
      target_ = nullptr;
      if (!advised || overlaps == kOverlapsNeeded) return advised;
    }
    return false;
  }

 private:
  void Run() {
    for (Clock::time_point active = Clock::now(); !stopped_ && Clock::now() < deadline_;) {
      NapUnlessRecent(active);
      Target *target = target_;
      if (!target) {
        beats_++;
      } else if (calls_left_ > 0 && calls_left_-- > 0 && target->Advise()) {
        target->partner_calls++;
        active = Clock::now();
      }
    }
  }

  bool AwaitRunning() {
    uint64_t seen = beats_;
    Clock::time_point last = Clock::now(), active = last;
    for (int beats = 0; beats < kBeatsNeeded;) {
      NapUnlessRecent(active);
      const Clock::time_point now = Clock::now();
      if (now >= deadline_) return false;
      if (beats_ == seen) continue;
      beats = now - last < kLongestBeat ? beats + 1 : 0;
      seen = beats_;
      last = now;
    }
    return true;
  }

  const Clock::time_point deadline_;
  std::atomic<Target *> target_{nullptr};
  // Limits the calls if the first thread loses its CPU in the middle of an attempt.
  std::atomic<int> calls_left_{0};
  std::atomic<uint64_t> beats_{0};
  std::atomic<bool> stopped_{false};
  std::thread thread_;
};

}  // namespace

void FlushByOverlap(const Napi::CallbackInfo &info) {
  const Napi::Env env = info.Env();
  if (!info[0].IsArray()) throw Napi::TypeError::New(env, "processes must be an array");
  // An element's getter could close anything, so all are fetched before any is used.
  const Napi::Array array = info[0].As<Napi::Array>();
  std::vector<Napi::Object> processes;
  for (uint32_t i = 0, length = array.Length(); i < length; i++)
    processes.push_back(Process::Checked(array.Get(i)));
  const Napi::Float64Array pages = PagesArgument(info, 1, "pages");
  if (pages.ElementLength() != processes.size())
    throw Napi::RangeError::New(env, "pages must hold one page for each process");
  Napi::Uint32Array flushed = ArrayArgument<uint32_t>(info, 2, "flushed", processes.size());

  std::vector<Target> targets(processes.size());
  for (size_t i = 0; i < targets.size(); i++) {
    targets[i].pidfd = Process::Unwrap(processes[i])->Pidfd(env);
    targets[i].page = pages[i];
    flushed[i] = 0;
  }

  cpu_set_t others;
  const int cpu = sched_getcpu();
  if (targets.empty() || cpu < 0 || sched_getaffinity(0, sizeof(others), &others)) return;
  if (CPU_COUNT(&others) < 2) return;
  const CpuReservation reservation;
  std::optional<Pin> pin;
  if (!reservation.granted()) pin.emplace(others, cpu);
  CPU_CLR(cpu, &others);
  try {
    Partner partner(reservation.granted(), others,
                    Clock::now() + kLongestWait + kWaitPerProcess * targets.size());
    for (size_t i = 0; i < targets.size(); i++) flushed[i] = partner.Flush(targets[i]);
  } catch (const std::system_error &error) {
    throw SystemError(env, error.code().value(), "start the thread that flushes the TLB");
  }
}
