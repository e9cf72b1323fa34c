#include "family.h"

#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "memory.h"

static pid_t *children;
static unsigned child_count;
static atomic_uint *announced_moves;

static void die_with(pid_t parent) {
  if (prctl(PR_SET_PDEATHSIG, SIGKILL)) err(1, "prctl");
  if (getppid() != parent) exit(1);
}

void die_with_parent(void) {
  die_with(getppid());
}

static void *sleep_forever(void *unused) {
  for (;;) pause();
  return unused;
}

static void share_forever(struct toucher *toucher) {
  const struct options *o = toucher->options;
  unsigned pause_ms = o->hot_pages ? o->pause_ms : 1000;
  for (unsigned moves = 0;;) {
    for (; moves < *announced_moves; moves++) move_hot_parts(&toucher->layout);
    run_pass(toucher);
    if (pause_ms) usleep(pause_ms * 1000);
  }
}

// A sharer of 0 makes a child that only sleeps.
static void start_child(struct toucher *toucher, unsigned sharer) {
  int ready[2];
  char byte = 0;
  if (pipe(ready)) err(1, "pipe");
  pid_t parent = getpid(), child = fork();
  if (child < 0) err(1, "fork");
  if (child == 0) {
    die_with(parent);
    if (toucher->options->sharers || toucher->options->file) map_every_page(&toucher->layout);
    if (write(ready[1], &byte, 1) != 1) err(1, "write");
    toucher->sharer = sharer;
    if (sharer) share_forever(toucher);
    sleep_forever(NULL);
  }
  close(ready[1]);
  if (read(ready[0], &byte, 1) != 1) errx(1, "a child died");
  close(ready[0]);
  children[child_count++] = child;
}

void start_family(struct toucher *toucher) {
  const struct options *o = toucher->options;
  children = calloc(o->sharers + o->forks + 1, sizeof *children);
  if (!children) err(1, "calloc");
  if (o->sharers) {
    announced_moves =
        mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (announced_moves == MAP_FAILED) err(1, "mmap");
  }
  for (unsigned sharer = 1; sharer < o->sharers; sharer++) start_child(toucher, sharer);
  for (unsigned i = 0; i < o->forks; i++) start_child(toucher, 0);

  pthread_attr_t small_stack;  // an 8 MiB stack could be given a huge page
  pthread_attr_init(&small_stack);
  pthread_attr_setstacksize(&small_stack, 64 * 1024);
  for (unsigned i = 0; i < o->threads; i++) {
    pthread_t thread;
    if (pthread_create(&thread, &small_stack, sleep_forever, NULL)) errx(1, "too many threads");
  }
}

void announce_move(void) {
  if (announced_moves) ++*announced_moves;
}

void print_family(void) {
  printf("\"pid\":%d,\"pids\":[%d", getpid(), getpid());
  for (unsigned i = 0; i < child_count; i++) printf(",%d", children[i]);
  putchar(']');
}
