// A thread that loses its CPU while it holds a lock of the target's keeps the target waiting, and
// at a low CPU weight that can take seconds. SCHED_DEADLINE depends on no weight and no quota.
#pragma once

#include <napi.h>
#include <sys/types.h>

#include <cstdint>

struct SchedulingAttributes {
  uint32_t size, policy;
  uint64_t flags;
  int32_t nice;
  uint32_t priority;
  uint64_t runtime_ns, deadline_ns, period_ns;
};

// Reserves a CPU for the calling thread while it lives. It may be nested.
class CpuReservation {
 public:
  CpuReservation();
  CpuReservation(const CpuReservation &) = delete;
  CpuReservation &operator=(const CpuReservation &) = delete;
  ~CpuReservation();

  // The kernel refuses a thread without CAP_SYS_NICE, or that may not run on every CPU,
  // and it never gives away its only one.
  bool granted() const { return granted_; }

 private:
  SchedulingAttributes before_{};
  bool granted_ = false;
};

// Reserves a little of a CPU for a short-lived thread, until it ends.
bool ReserveCpuFor(pthread_t thread);

// withReservedCpu(action): calls action(isGranted), and returns its result.
Napi::Value WithReservedCpu(const Napi::CallbackInfo &info);
