// Runs bpf/kfunc.bpf.c without the addon, for the programs that test the module itself.
#pragma once

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../../native/kmod/memheat_kfunc.h"
#include "kfunc.skel.h"

enum { PAGE = 4096, HUGE_PAGE = 512 * PAGE };

static struct kfunc *skeleton;
static __u64 *entries;

static void load_kfunc(void) {
  skeleton = kfunc__open_and_load();
  if (!skeleton) errx(1, "cannot load the BPF program");
  entries = skeleton->bss->entries;
}

static int open_pidfd(pid_t pid) {
  return syscall(SYS_pidfd_open, pid, 0);
}

static int run_kfunc(int pidfd, unsigned count, bool clear) {
  struct memheat_kfunc_request request = {pidfd, count, clear};
  LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &request, .ctx_size_in = sizeof request);
  if (bpf_prog_test_run_opts(bpf_program__fd(skeleton->progs.test_and_clear), &run))
    err(1, "cannot run the BPF program");
  return run.retval;
}
