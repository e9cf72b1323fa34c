// A pool of memory that several processes map, with a thread that times its own calls to mmap.
// Usage: pool CGROUP_PROCS POOL_MIB PROCESSES HOT_MIB UNWRITTEN_GIB
// It prints a line of JSON when it is ready, and for each line of input, which gives a new HOT_MIB.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#endif

enum { PASS_PAUSE_US = 500000, CALL_PAUSE_US = 1000 };

static volatile char *pool;
static size_t page_bytes;
static atomic_size_t hot_bytes;
static atomic_llong calls, longest_block_ns;

static void *map(size_t bytes, int sharing) {
  void *start =
      mmap(NULL, bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) err(1, "mmap");
  return start;
}

// Fills the page tables, and allocates nothing else.
static void populate(volatile char *start, size_t bytes) {
  if (madvise((void *)start, bytes, MADV_POPULATE_READ)) err(1, "madvise");
}

static int64_t clock_ns(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000000ll + now.tv_nsec;
}

static int64_t queued_ns(int schedstat) {
  char text[128] = "";
  long long queued;
  if (pread(schedstat, text, sizeof text - 1, 0) < 0 || sscanf(text, "%*s %lld", &queued) != 1)
    errx(1, "cannot read schedstat");
  return queued;
}

// A clock that runs only while this thread sleeps, so that a busy machine does not look like a
// lock.
static int64_t slept_ns(int schedstat) {
  for (;;) {
    int64_t queued = queued_ns(schedstat);
    int64_t off_cpu = clock_ns(CLOCK_MONOTONIC) - clock_ns(CLOCK_THREAD_CPUTIME_ID);
    if (queued_ns(schedstat) == queued) return off_cpu - queued;  // else preempted in between
  }
}

static void *time_calls(void *unused) {
  int schedstat = open("/proc/thread-self/schedstat", O_RDONLY);
  for (;; calls++) {
    usleep(CALL_PAUSE_US);
    int64_t before = slept_ns(schedstat);
    munmap(map(page_bytes, MAP_PRIVATE), page_bytes);
    int64_t blocked = slept_ns(schedstat) - before;
    if (blocked > longest_block_ns) longest_block_ns = blocked;
  }
  return unused;
}

static void *read_hot_part(void *unused) {
  for (;; usleep(PASS_PAUSE_US))
    for (size_t at = 0; at < hot_bytes; at += page_bytes) (void)pool[at];
  return unused;
}

static void start_thread(void *(*body)(void *)) {
  pthread_t thread;
  pthread_attr_t small_stack;  // an 8 MiB stack could be given a huge page
  pthread_attr_init(&small_stack);
  pthread_attr_setstacksize(&small_stack, 128 * 1024);
  if (pthread_create(&thread, &small_stack, body, NULL)) errx(1, "cannot start a thread");
}

// It maps the whole pool and then sleeps, as a database's idle backend does.
static void start_sharer(size_t pool_bytes) {
  int ready[2];
  char byte = 0;
  if (pipe(ready)) err(1, "pipe");
  pid_t child = fork();
  if (child < 0) err(1, "fork");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    populate(pool, pool_bytes);
    if (write(ready[1], &byte, 1) != 1) err(1, "write");
    for (;;) pause();
  }
  close(ready[1]);
  if (read(ready[0], &byte, 1) != 1) errx(1, "a sharer died");
  close(ready[0]);
}

int main(int argc, char **argv) {
  if (argc != 6) errx(2, "usage: pool CGROUP_PROCS POOL_MIB PROCESSES HOT_MIB UNWRITTEN_GIB");
  FILE *procs = fopen(argv[1], "a");
  if (!procs || fprintf(procs, "%d\n", getpid()) < 0 || fclose(procs)) err(1, "%s", argv[1]);
  size_t pool_bytes = strtoull(argv[2], NULL, 10) << 20, hot_mib = strtoull(argv[4], NULL, 10);
  size_t unwritten_bytes = strtoull(argv[5], NULL, 10) << 30;
  page_bytes = getpagesize();

  // Beside unwritten memory the pool is a heap, which its children share by copy-on-write.
  pool = map(pool_bytes, unwritten_bytes ? MAP_PRIVATE : MAP_SHARED);
  madvise((void *)pool, pool_bytes, MADV_NOHUGEPAGE);
  for (size_t at = 0; at < pool_bytes; at += page_bytes) pool[at] = 1;
  for (int left = atoi(argv[3]) - 1; left > 0; left--) start_sharer(pool_bytes);
  if (unwritten_bytes) {
    char *unwritten = map(unwritten_bytes, MAP_PRIVATE);
    madvise(unwritten, unwritten_bytes, MADV_NOHUGEPAGE);
    populate(unwritten, unwritten_bytes);
  }
  start_thread(read_hot_part);
  start_thread(time_calls);

  do {
    if (hot_mib << 20 > pool_bytes) errx(2, "the hot part exceeds the pool");
    hot_bytes = hot_mib << 20;
    printf("{\"calls\":%lld,\"longestBlockMs\":%.3f}\n", calls, longest_block_ns / 1e6);
    fflush(stdout);
  } while (scanf("%zu", &hot_mib) == 1);
  return 0;
}
