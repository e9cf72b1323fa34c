// Changes its page tables in every way it can for SECONDS, at addresses that hammer.c knows.
// Prints how often it did what as JSON.
#define _GNU_SOURCE
#include <err.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "churn.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static time_t deadline;
static atomic_uint forks, execs, unmaps, collapses;

static char *map_slot(int slot, int flags) {
  char *memory = mmap((char *)CHURN_BASE + (size_t)slot * CHURN_SLOT_STRIDE, CHURN_SLOT_BYTES,
                      PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  if (memory == MAP_FAILED) err(1, "mmap of slot %d", slot);
  return memory;
}

static void touch(char *memory) {
  for (size_t at = 0; at < CHURN_SLOT_BYTES; at += 8 * 4096) ((volatile char *)memory)[at] = 1;
}

static void unmap(char *memory) {
  unmaps += !munmap(memory, CHURN_SLOT_BYTES);
}

static void split_and_collapse(int slot, int flags) {
  char *memory = map_slot(slot, flags);
  madvise(memory, CHURN_SLOT_BYTES, MADV_HUGEPAGE);
  for (int round = 0; round < 3; round++) {
    touch(memory);
    madvise(memory + 4096, 4096, MADV_COLD);                         // splits the folio
    madvise(memory + CHURN_SLOT_BYTES - 4096, 4096, MADV_DONTNEED);  // splits the entry only
    collapses += !madvise(memory, CHURN_SLOT_BYTES, MADV_COLLAPSE);
  }
  unmap(memory);
}

static void churn_private_huge(void) {
  split_and_collapse(0, MAP_PRIVATE);
}

// Collapsing shared memory frees page tables without the mmap lock held for writing.
static void churn_shared_huge(void) {
  split_and_collapse(1, MAP_SHARED);
}

static void churn_small(void) {
  char *memory = map_slot(2, MAP_PRIVATE);
  madvise(memory, CHURN_SLOT_BYTES, MADV_NOHUGEPAGE);
  touch(memory);
  madvise(memory, CHURN_SLOT_BYTES / 2, MADV_PAGEOUT);
  touch(memory);
  mprotect(memory, CHURN_SLOT_BYTES, PROT_NONE);
  mprotect(memory, CHURN_SLOT_BYTES, PROT_READ | PROT_WRITE);
  char *moved = map_slot(3, MAP_PRIVATE);
  if (mremap(memory, CHURN_SLOT_BYTES, CHURN_SLOT_BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, moved) !=
      moved)
    err(1, "mremap");
  mlock(moved, CHURN_SLOT_BYTES / 8);
  touch(moved);
  unmap(moved);
}

static void churn_hugetlb(void) {
  char *memory = map_slot(4, MAP_SHARED | MAP_HUGETLB);
  touch(memory);
  unmap(memory);
}

static void churn_processes(void) {
  bool executes = forks++ % 2;
  pid_t child = fork();
  if (child < 0) err(1, "fork");
  if (child == 0) {
    touch(map_slot(5, MAP_PRIVATE));
    if (executes) execl("/bin/busybox", "true", NULL);
    _exit(executes);
  }
  int status;
  if (waitpid(child, &status, 0) < 0 || status) errx(1, "a child failed");
  execs += executes;
}

static void *repeat(void *step) {
  while (time(NULL) < deadline) ((void (*)(void))step)();
  return NULL;
}

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: churn SECONDS");
  deadline = time(NULL) + atoi(argv[1]);
  void (*steps[])(void) = {churn_private_huge, churn_shared_huge, churn_small, churn_hugetlb,
                           churn_processes};
  enum { STEPS = sizeof steps / sizeof *steps };
  pthread_t threads[STEPS];
  for (int i = 0; i < STEPS; i++)
    if (pthread_create(&threads[i], NULL, repeat, steps[i])) errx(1, "pthread_create");
  for (int i = 0; i < STEPS; i++) pthread_join(threads[i], NULL);
  printf("{\"forks\":%u,\"execs\":%u,\"unmaps\":%u,\"collapses\":%u}\n", forks, execs, unmaps,
         collapses);
  return 0;
}
