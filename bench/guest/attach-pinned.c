// Keeps the pinned fentry programs that it is given attached, until its input ends.
#include <err.h>
#include <linux/bpf.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int bpf(enum bpf_cmd command, union bpf_attr *attributes) {
  int fd = syscall(SYS_bpf, command, attributes, sizeof(*attributes));
  if (fd < 0) err(1, "bpf command %d", command);
  memset(attributes, 0, sizeof(*attributes));
  return fd;
}

int main(int argc, char **argv) {
  static union bpf_attr attributes;
  for (int i = 1; i < argc; i++) {
    attributes.pathname = (uintptr_t)argv[i];
    int program = bpf(BPF_OBJ_GET, &attributes);
    attributes.raw_tracepoint.prog_fd = program;
    bpf(BPF_RAW_TRACEPOINT_OPEN, &attributes);
  }
  puts("attached");
  fflush(stdout);
  while (getchar() != EOF) continue;
  return 0;
}
