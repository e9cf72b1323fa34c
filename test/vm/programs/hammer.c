// Clears churn.c's pages in every process of a cgroup, as fast as it can, for SECONDS.
// Prints counts as JSON.
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "churn.h"
#include "kfunc.h"

enum { PAGES_PER_SLOT = 32, BATCHES_PER_PROCESS = 8 };

static unsigned long batches, cleared, gone;

static void hammer(int pidfd) {
  const size_t spacing = CHURN_SLOT_BYTES / PAGE / PAGES_PER_SLOT;
  unsigned count = 0;
  for (int slot = 0; slot < CHURN_SLOTS; slot++)
    for (int i = 0; i < PAGES_PER_SLOT; i++)
      entries[count++] =
          (CHURN_BASE + slot * CHURN_SLOT_STRIDE) / PAGE + i * spacing + rand() % spacing / 8 * 8;
  int result = run_kfunc(pidfd, count, true);
  batches++;
  if (result == -ESRCH)
    gone++;
  else if (result < 0)
    errx(1, "the kfunc returned %d", result);
  for (unsigned i = 0; result >= 0 && i < count; i++)
    cleared += !!(entries[i] & MEMHEAT_KFUNC_CLEARED);
}

int main(int argc, char **argv) {
  if (argc != 3) errx(2, "usage: hammer CGROUP_PROCS SECONDS");
  load_kfunc();
  for (time_t deadline = time(NULL) + atoi(argv[2]); time(NULL) < deadline;) {
    FILE *procs = fopen(argv[1], "r");
    if (!procs) err(1, "%s", argv[1]);
    for (int pid; fscanf(procs, "%d", &pid) == 1;) {
      int pidfd = open_pidfd(pid);
      if (pidfd < 0) continue;
      for (int i = 0; i < BATCHES_PER_PROCESS; i++) hammer(pidfd);
      close(pidfd);
    }
    fclose(procs);
  }
  printf("{\"batches\":%lu,\"cleared\":%lu,\"gone\":%lu}\n", batches, cleared, gone);
  return 0;
}
