#include "cpu_reservation.h"

#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

namespace {

constexpr uint32_t kDeadlinePolicy = 6;
// Without this flag, a thread with a reservation cannot start another.
constexpr uint64_t kResetOnFork = 1;
constexpr uint64_t kPeriodNs = 10'000'000;
// The whole period, so that it cannot run out. A thread whose runtime runs out just as it gives up
// its reservation stays marked as throttled, and if it soon reserves again, Linux never runs it.
constexpr uint64_t kRuntimeNs = kPeriodNs;
constexpr useconds_t kReleaseUs = 100;
constexpr uint64_t kHelperRuntimeNs = 1'500'000;

bool SetScheduling(pid_t thread, const SchedulingAttributes &attributes) {
  return syscall(SYS_sched_setattr, thread, &attributes, 0) == 0;
}

bool Reserve(pid_t thread, uint64_t runtime_ns) {
  return SetScheduling(thread, {sizeof(SchedulingAttributes), kDeadlinePolicy, kResetOnFork, 0, 0,
                                runtime_ns, kPeriodNs, kPeriodNs});
}

}  // namespace

CpuReservation::CpuReservation() {
  if (syscall(SYS_sched_getattr, 0, &before_, sizeof(before_), 0)) return;
  granted_ = before_.policy == kDeadlinePolicy || Reserve(0, kRuntimeNs);
  if (granted_ || errno != EBUSY) return;
  // For a moment, the kernel still counts this thread's last reservation against it.
  usleep(kReleaseUs);
  granted_ = Reserve(0, kRuntimeNs);
}

CpuReservation::~CpuReservation() {
  if (!granted_ || before_.policy == kDeadlinePolicy) return;
  // Newer kernels report the default time slice here, and would take it for a custom one.
  before_.runtime_ns = 0;
  SetScheduling(0, before_);
}

bool ReserveCpuFor(pthread_t thread) {
  // The thread may not get to run before it has this, so it cannot be asked for its number. The
  // kernel's name for its clock holds that.
  clockid_t clock;
  return pthread_getcpuclockid(thread, &clock) == 0 && Reserve(~(clock >> 3), kHelperRuntimeNs);
}

Napi::Value WithReservedCpu(const Napi::CallbackInfo &info) {
  if (!info[0].IsFunction()) throw Napi::TypeError::New(info.Env(), "action must be a function");
  const CpuReservation reservation;
  return info[0].As<Napi::Function>().Call({Napi::Boolean::New(info.Env(), reservation.granted())});
}
