// A target for the probe's counters and page flags. It prints where its pages are, as JSON, and
// then does what each line of its input names and answers "{}".
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/io_uring.h>
#include <linux/kvm.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <signal.h>
#include <unistd.h>

enum { PAGES = 2000, THREADS = 300, PAGES_PER_CPU = 120 };

static size_t page_bytes;
static pthread_barrier_t started;

static char *filled(size_t pages) {
  char *memory =
      mmap(NULL, pages * page_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) exit(1);
  madvise(memory, pages * page_bytes, MADV_NOHUGEPAGE);
  for (size_t i = 0; i < pages; i++) memory[i * page_bytes] = 1;
  return memory;
}

static void *fill_and_free(void *unused) {
  munmap(filled(PAGES), PAGES * page_bytes);
  return unused;
}

static void *fill_and_stay(void *unused) {
  filled(3);
  pthread_barrier_wait(&started);
  for (;;) pause();
  return unused;
}

static void start_threads(void) {
  pthread_t thread;
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 256 << 10);
  pthread_barrier_init(&started, NULL, THREADS + 1);
  for (int i = 0; i < THREADS; i++)
    if (pthread_create(&thread, &small, fill_and_stay, NULL)) exit(1);
  pthread_barrier_wait(&started);
  pthread_create(&thread, &small, fill_and_free, NULL);
  pthread_join(thread, NULL);
}

// Faults in too few pages on each CPU for any to pass its count on, and keeps them all hot.
static void spread_over_cpus(void) {
  const long cpus = sysconf(_SC_NPROCESSORS_ONLN);
  char **parts = calloc(cpus, sizeof(*parts));
  for (long cpu = 0; cpu < cpus; cpu++) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof(one), &one);
    parts[cpu] = filled(PAGES_PER_CPU);
  }
  for (puts("{}");; usleep(300000))
    for (long i = 0; i < cpus * PAGES_PER_CPU; i++) parts[i % cpus][i / cpus * page_bytes]++;
}

// io_uring pins the buffers that are registered with it.
static void pin(char *page) {
  struct io_uring_params parameters = {0};
  struct iovec buffer = {page, page_bytes};
  const int ring = syscall(SYS_io_uring_setup, 1, &parameters);
  const int failed = syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &buffer, 1);
  printf("{\"refused\":%s}\n", failed ? "true" : "false");
}

static void obey(const char *order) {
  if (!strcmp(order, "free\n")) fill_and_free(NULL);
  if (!strcmp(order, "threads\n")) start_threads();
  if (!strcmp(order, "spread\n")) spread_over_cpus();
  if (!strcmp(order, "machine\n")) ioctl(open("/dev/kvm", O_RDWR), KVM_CREATE_VM, 0);
  if (!strcmp(order, "child\n")) {
    if (fork() == 0) _exit(fill_and_free(NULL) != NULL);
    wait(NULL);
  }
  puts("{}");
}

int main(void) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  setlinebuf(stdout);
  page_bytes = sysconf(_SC_PAGESIZE);
  char *plain = filled(1), *lazy = filled(1), *pinned = filled(1);
  // MADV_FREE skips a page that is on no LRU list yet, and marks pages in batches. MADV_COLD drains
  // the batches of this CPU.
  cpu_set_t here;
  CPU_ZERO(&here);
  CPU_SET(sched_getcpu(), &here);
  sched_setaffinity(0, sizeof(here), &here);
  madvise(lazy, page_bytes, MADV_DONTNEED);
  *lazy = 1;
  madvise(lazy, page_bytes, MADV_FREE);
  madvise(filled(1), page_bytes, MADV_COLD);
  printf("{\"plain\":%zu,\"lazy\":%zu,\"pinned\":%zu,\"pages\":%d}\n", (size_t)plain / page_bytes,
         (size_t)lazy / page_bytes, (size_t)pinned / page_bytes, PAGES);

  for (char order[32]; fgets(order, sizeof(order), stdin);) {
    if (!strcmp(order, "pin\n"))
      pin(pinned);
    else
      obey(order);
  }
}
