#include "signal_relay.h"

#include <signal.h>

#include <atomic>
#include <cerrno>
#include <climits>

#include "arguments.h"

namespace {

std::atomic<pid_t> receiver{0};

void Relay(int signal) {
  const int saved_errno = errno;
  if (const pid_t pid = receiver) kill(pid, signal);
  errno = saved_errno;
}

}  // namespace

void RelayRealTimeSignals(const Napi::CallbackInfo &info) {
  receiver = IntegerArgument(info, 0, "pid", 0, INT_MAX);
  struct sigaction action = {};
  action.sa_handler = receiver ? Relay : SIG_DFL;
  action.sa_flags = SA_RESTART;
  for (int signal = SIGRTMIN; signal <= SIGRTMAX; signal++) sigaction(signal, &action, nullptr);
}
