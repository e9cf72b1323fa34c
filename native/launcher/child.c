#define _GNU_SOURCE
#include "child.h"

#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_GROUPS = 4096 };

static _Noreturn void wait_then_exec(struct command command, int gate) {
  // The name that the exec will give it, as memheat labels the target before then.
  prctl(PR_SET_NAME, basename(command.arguments[0]));
  char byte = 0;
  if (write(gate, &byte, 1) != 1 || read(gate, &byte, 1) != 1) _exit(127);

  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  environ = command.environment;
  execvp(command.arguments[0], command.arguments);
  int cause = errno;
  send(gate, &cause, sizeof cause, MSG_NOSIGNAL);
  _exit(cause == ENOENT ? 127 : 126);
}

struct child fork_held(struct command command, bool own_session) {
  int gate[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, gate) < 0) err(1, "socketpair");
  pid_t pid = fork();
  if (pid < 0) err(1, "fork");
  if (pid == 0) {
    close(gate[0]);
    if (own_session) setsid();
    wait_then_exec(command, gate[1]);
  }
  close(gate[1]);
  char ready;
  if (read(gate[0], &ready, 1) != 1) errx(1, "the command's process ended before its exec");
  return (struct child){pid, gate[0]};
}

int release(struct child child) {
  int cause = 0;
  send(child.gate, "", 1, MSG_NOSIGNAL);
  // A successful exec closes the other end.
  if (read(child.gate, &cause, sizeof cause) != sizeof cause) cause = 0;
  close(child.gate);
  return cause;
}

// A child's number, and so its group's, cannot go to a stranger until we have reaped it.
static void signal_group_of(pid_t pid, int signal) {
  static pid_t asked[MOST_GROUPS];
  static int count;
  siginfo_t ignored;
  if (pid <= 0 || waitid(P_PID, pid, &ignored, WEXITED | WNOHANG | WNOWAIT) < 0) return;
  pid_t group = getpgid(pid);
  if (group <= 0) return;
  if (signal != SIGKILL) {
    for (int i = 0; i < count; i++)
      if (asked[i] == group) return;
    if (count < MOST_GROUPS) asked[count++] = group;
  }
  kill(-group, signal);
}

void signal_groups(int signal, pid_t command) {
  signal_group_of(command, signal);
  DIR *processes = opendir("/proc");
  if (!processes) return;
  for (struct dirent *entry; (entry = readdir(processes));)
    signal_group_of(atoi(entry->d_name), signal);
  closedir(processes);
}
