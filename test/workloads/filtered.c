// Runs a command under a seccomp filter that refuses one system call, as a container's profile may.
// Usage: filtered bpf|pidfd_open|process_madvise COMMAND...
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int count, char **arguments) {
  if (count < 3) errx(2, "usage: filtered CALL COMMAND...");
  const unsigned call = !strcmp(arguments[1], "bpf")          ? SYS_bpf
                        : !strcmp(arguments[1], "pidfd_open") ? SYS_pidfd_open
                                                              : SYS_process_madvise;
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog filter = {sizeof(steps) / sizeof(*steps), steps};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
    err(1, "seccomp");
  execvp(arguments[2], arguments + 2);
  err(1, "%s", arguments[2]);
}
