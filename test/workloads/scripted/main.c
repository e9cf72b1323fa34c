// A family of processes that follows a script from stdin, and writes a ledger to stdout.
//
// The first process is the leader. It takes each step itself or hands it to the member that the
// step names, and waits for its end. So steps never overlap, and the ledger has their true order.
// The family ends with its script. Its files are made in the working directory, and have no names.
#define _GNU_SOURCE
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

#include "step.h"
#include "system.h"

#define MOST_PROCESSES 512
#define SECOND 1000000000L
#define BIT_OF(signal) (1UL << ((signal)-1))

// The ends of two pipes. Their numbers are fixed, so that they are known after an exec.
enum { STEPS_OUT = 100, STEPS_IN, RESULTS_OUT, RESULTS_IN };

// One for each step. The times are nanoseconds on CLOCK_MONOTONIC.
struct entry {
  int64_t began, ended, result;
};

static int pids[MOST_PROCESSES];

static _Noreturn void follow(void);

static _Noreturn void leave(int status) {
  for (;;) SYS(exit_group, status);
}

static long now(void) {
  struct timespec time = {0, 0};
  SYS(clock_gettime, CLOCK_MONOTONIC, &time);
  return time.tv_sec * SECOND + time.tv_nsec;
}

static void sleep_until(long ns) {
  struct timespec time = {ns / SECOND, ns % SECOND};
  while (SYS(clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &time, 0) == -EINTR) continue;
}

static bool read_whole(int descriptor, void *into, long bytes) {
  for (long done = 0, got; done < bytes; done += got) {
    got = SYS(read, descriptor, (char *)into + done, bytes - done);
    if (got <= 0) return false;
  }
  return true;
}

static void send_result(long result) {
  SYS(write, RESULTS_IN, &result, sizeof result);
}

static void reap(void) {
  while (SYS(wait4, -1, 0, WNOHANG, 0) > 0) continue;
}

// The result is sent by the child, once it is ready.
static void start_child(bool with_exec) {
  long pid = SYS(fork);
  if (pid < 0) send_result(pid);
  if (pid != 0) return;
  if (!with_exec) follow();
  const char *arguments[] = {"scripted", "member", 0};
  send_result(SYS(execve, "/proc/self/exe", arguments, 0));
  leave(1);
}

static void take(const struct step *step) {
  if (step->action == FORK || step->action == SPAWN)
    start_child(step->action == SPAWN);
  else if (step->action == EXIT)
    leave(0);
  else
    send_result(use_memory(step));
}

// All members read one pipe, so a signal says whose turn it is.
static _Noreturn void follow(void) {
  const unsigned long awaited = BIT_OF(SIGUSR1) | BIT_OF(SIGCHLD);
  struct step step;
  send_result(SYS(getpid));
  for (;;) {
    long signal = SYS(rt_sigtimedwait, &awaited, 0, 0, sizeof awaited);
    if (signal == SIGCHLD) reap();
    if (signal == SIGUSR1 && read_whole(STEPS_OUT, &step, sizeof step)) take(&step);
  }
}

// Returns when the member has sent its result, or has exited and so released its memory.
static long hand_over(const struct step *step) {
  long member = SYS(pidfd_open, pids[step->process], 0), result = -ESRCH;
  if (member < 0) return member;
  SYS(write, STEPS_IN, step, sizeof *step);
  SYS(pidfd_send_signal, member, SIGUSR1, 0, 0);
  struct pollfd awaited[] = {{RESULTS_OUT, POLLIN, 0}, {member, POLLIN, 0}};
  while (SYS(poll, awaited, 2, -1) == -EINTR) continue;
  SYS(close, member);
  if (awaited[0].revents) {
    read_whole(RESULTS_OUT, &result, sizeof result);
    return result;
  }
  pids[step->process] = 0;
  reap();
  return step->action == EXIT ? 0 : result;
}

static long direct(const struct step *step) {
  if (step->process >= MOST_PROCESSES || step->child >= MOST_PROCESSES) return -ERANGE;
  long result = -EPIPE;
  if (step->process == 0) {
    take(step);
    read_whole(RESULTS_OUT, &result, sizeof result);
  } else {
    result = hand_over(step);
  }
  if ((step->action == FORK || step->action == SPAWN) && result > 0) pids[step->child] = result;
  return result;
}

static void open_pipe(int out, int in) {
  int ends[2] = {-1, -1};
  if (SYS(pipe, ends) < 0) leave(1);
  SYS(dup2, ends[0], out);
  SYS(dup2, ends[1], in);
}

static _Noreturn void lead(void) {
  const unsigned long blocked = BIT_OF(SIGUSR1) | BIT_OF(SIGCHLD) | BIT_OF(SIGPIPE);
  SYS(rt_sigprocmask, SIG_BLOCK, &blocked, 0, sizeof blocked);
  // Orphans stay in the leader's tree.
  SYS(prctl, PR_SET_CHILD_SUBREAPER, 1);
  open_pipe(STEPS_OUT, STEPS_IN);
  open_pipe(RESULTS_OUT, RESULTS_IN);

  struct step step;
  struct entry entry = {0, 0, 0};
  for (long origin = now(); entry.result >= 0 && read_whole(0, &step, sizeof step);) {
    sleep_until(origin + step.at_ms * (SECOND / 1000));
    entry.began = now();
    if (step.action == BEGIN) origin = entry.began;
    entry.result = step.action == BEGIN ? 0 : direct(&step);
    entry.ended = now();
    if (SYS(write, 1, &entry, sizeof entry) != sizeof entry) break;
  }
  for (int process = 1; process < MOST_PROCESSES; process++)
    if (pids[process]) SYS(kill, pids[process], SIGKILL);
  while (SYS(wait4, -1, 0, 0, 0) > 0) continue;
  leave(entry.result < 0);
}

// The kernel leaves the number of arguments on top of the stack.
__asm__(".globl _start\n_start: mov (%rsp), %rdi\ncall start");

_Noreturn void start(long argument_count) {
  if (argument_count > 1) follow();
  lead();
}
