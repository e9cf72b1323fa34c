// Stands between memheat and a command, to do what Node cannot: adopt the command's orphans, pass
// bytes that are not UTF-8, notice that it was stopped, and read what it used.
//
//   memheat-launcher DESCRIPTOR foreground|background PARENT_OF_MEMHEAT
//
// In the foreground the command shares memheat's process group and terminal, and outlives memheat.
// In the background it has a session of its own, and is ended when memheat closes the socket.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "child.h"

// What memheat sends, a byte each. Any other byte is the number of a signal that it received.
enum { REQUEST_RELEASE = 128, REQUEST_RESUMED = 129 };
enum { RETRY_MS = 20 };
static const double GRACE_SECONDS = 3, SAME_SIGNAL_SECONDS = 5;

static int channel, signals;
static bool foreground;
static pid_t memheat;
static struct child child;
static double started_at, received_at[NSIG];
static bool released, stopped, ended, has_children = true;
// Stops that memheat was told to copy, and from which it has not come back yet.
static int open_stops;

static double seconds_now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

static double seconds_in(struct timeval time) {
  return time.tv_sec + time.tv_usec / 1e6;
}

// Node raises its own limit on open files as far as it can. Its parent still has the user's.
static void restore_file_limit(pid_t user) {
  struct rlimit ours, theirs;
  if (getrlimit(RLIMIT_NOFILE, &ours) == 0 && prlimit(user, RLIMIT_NOFILE, NULL, &theirs) == 0 &&
      ours.rlim_max == theirs.rlim_max)
    prlimit(child.pid, RLIMIT_NOFILE, &theirs, NULL);
}

// memheat will die of the command's signal, and must not write its core over the command's. A
// limit of 1 also holds back a core that goes to a pipe, which 0 does not.
static void forbid_core(void) {
  if (prlimit(memheat, RLIMIT_CORE, &(struct rlimit){1, 1}, NULL) < 0)
    prlimit(memheat, RLIMIT_CORE, &(struct rlimit){0, 0}, NULL);
}

static void report_end(int status) {
  struct rusage used;
  getrusage(RUSAGE_CHILDREN, &used);
  if (foreground && WIFSIGNALED(status) && getppid() == memheat) forbid_core();
  report(channel,
         "{\"event\":\"ended\",\"status\":%d,\"signal\":%d,\"seconds\":%.6f,\"userSeconds\":%.6f,"
         "\"systemSeconds\":%.6f,\"largestProcessBytes\":%ld,\"readBytes\":%ld,"
         "\"writtenBytes\":%ld,\"pageFaults\":%ld,\"leftProcesses\":%s}",
         WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
         WIFSIGNALED(status) ? WTERMSIG(status) : 0, released ? seconds_now() - started_at : 0,
         seconds_in(used.ru_utime), seconds_in(used.ru_stime), used.ru_maxrss * 1024,
         used.ru_inblock * 512, used.ru_oublock * 512, used.ru_minflt + used.ru_majflt,
         has_children ? "true" : "false");
}

// A signal that reached us too went to the whole process group, so the command has it already,
// unless it has made a group of its own, as timeout(1) does. That group is then the job.
static void pass_on(int signal) {
  bool went_to_group =
      received_at[signal] > 0 && seconds_now() - received_at[signal] < SAME_SIGNAL_SECONDS;
  received_at[signal] = 0;
  if (ended) return;
  pid_t group = getpgid(child.pid);
  if (!went_to_group || group != getpgrp())
    kill(went_to_group && group == child.pid ? -group : child.pid, signal);
}

static void take_events(void) {
  struct signalfd_siginfo signal;
  while (read(signals, &signal, sizeof signal) == sizeof signal) {
    // memheat passes on real-time signals as they are, since its event loop never hears of them.
    if ((int)signal.ssi_signo >= SIGRTMIN && (pid_t)signal.ssi_pid == memheat)
      pass_on(signal.ssi_signo);
    else
      received_at[signal.ssi_signo] = seconds_now();
  }

  int status, end_status = -1;
  pid_t pid;
  while ((pid = waitpid(-1, &status, WNOHANG | WUNTRACED | WCONTINUED)) > 0) {
    if (pid != child.pid || ended) continue;
    stopped = WIFSTOPPED(status);
    if (stopped && foreground) {
      open_stops++;
      report(channel, "{\"event\":\"stopped\",\"signal\":%d}", WSTOPSIG(status));
    }
    ended = WIFEXITED(status) || WIFSIGNALED(status);
    if (ended) end_status = status;
  }
  has_children = pid == 0;
  if (end_status != -1) report_end(end_status);
}

static void serve(unsigned char request) {
  if (request == REQUEST_RELEASE && !released) {
    released = true;
    started_at = seconds_now();
    report(channel, "{\"event\":\"released\",\"errno\":%d}", release(child));
  } else if (request == REQUEST_RESUMED) {
    if (--open_stops == 0 && stopped) kill(child.pid, SIGCONT);
  } else if (request < NSIG) {
    pass_on(request);
  }
}

// Returns when the command has ended, or memheat has closed the socket.
static void supervise(void) {
  while (!ended || open_stops > 0) {
    // memheat may not have stopped itself yet, so one SIGCONT could come too early.
    bool must_wake = open_stops > 0 && !stopped;
    if (must_wake && getppid() == memheat) kill(memheat, SIGCONT);
    struct pollfd watched[] = {{channel, POLLIN, 0}, {signals, POLLIN, 0}};
    poll(watched, 2, must_wake ? RETRY_MS : -1);
    take_events();
    if (!watched[0].revents) continue;
    unsigned char request;
    if (read(channel, &request, 1) != 1) return;
    serve(request);
  }
}

// memheat may still be passing on the signal that ended the command. If that write failed, Node
// would drop the socket with our last report unread.
static void await_close(void) {
  for (unsigned char request; read(channel, &request, 1) == 1;) continue;
}

// Each death hands us that process's children, so this goes down the whole tree.
static void end_all(void) {
  double asked_at = seconds_now();
  while (has_children && seconds_now() - asked_at < 2 * GRACE_SECONDS) {
    signal_groups(seconds_now() - asked_at < GRACE_SECONDS ? SIGTERM : SIGKILL, child.pid);
    poll(&(struct pollfd){signals, POLLIN, 0}, 1, RETRY_MS);
    take_events();
  }
}

int main(int argc, char **argv) {
  if (argc != 4) errx(2, "memheat starts this program; use memheat run");
  channel = atoi(argv[1]);
  foreground = strcmp(argv[2], "foreground") == 0;
  memheat = getppid();
  if (fcntl(channel, F_SETFD, FD_CLOEXEC) < 0) err(1, "descriptor %d", channel);
  if (prctl(PR_SET_CHILD_SUBREAPER, 1) < 0) err(1, "cannot become a subreaper");

  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  signals = signalfd(-1, &all, SFD_NONBLOCK | SFD_CLOEXEC);
  if (signals < 0) err(1, "signalfd");

  child = fork_held(read_command(channel), !foreground);
  if (foreground && atoi(argv[3]) > 0) restore_file_limit(atoi(argv[3]));
  report(channel, "{\"event\":\"forked\",\"pid\":%d}", child.pid);
  supervise();
  if (ended && foreground) await_close();
  if (!ended && !released) kill(child.pid, SIGKILL);
  if (!ended && !foreground) end_all();
  return 0;
}
