// Targets that a probe could get wrong. Each mode prints one JSON line when it is ready.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define PAGE 4096UL
#define MIB (1UL << 20)
#define HUGE (2 * MIB)
#define MADV_COLLAPSE_NOW 25

static char *map(void *hint, size_t bytes, int flags) {
  char *start =
      mmap(hint, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
  return start == MAP_FAILED ? NULL : start;
}

static char *filled(size_t bytes, int advice) {
  char *start = map(NULL, bytes + 2 * HUGE, 0);
  start += HUGE - (uintptr_t)start % HUGE;
  madvise(start, bytes, advice);
  return memset(start, 1, bytes);
}

static uintptr_t page_of(const volatile char *address) {
  return (uintptr_t)address / PAGE;
}

static void ready(void) {
  puts("{}");
  fflush(stdout);
}

static void *touch_for_ever(void *memory) {
  for (;; usleep(5000))
    for (size_t at = 0; at < 16 * MIB; at += PAGE) ((volatile char *)memory)[at]++;
  return NULL;
}

// One page in each state that a page-table entry can be in. 0 means "not to be had here".
static void entries(void) {
  char *small = filled(MIB, MADV_NOHUGEPAGE);
  char *hidden = small + 8 * PAGE, *swapped = small + 16 * PAGE, *freed = small + 24 * PAGE;
  char *locked = small + 32 * PAGE;
  mprotect(hidden, PAGE, PROT_NONE);
  madvise(swapped, PAGE, MADV_PAGEOUT);
  madvise(freed, PAGE, MADV_DONTNEED);
  mlock(locked, PAGE);
  volatile char *zero = map(NULL, PAGE, 0);
  (void)*zero;

  char *huge = filled(HUGE, MADV_HUGEPAGE), *whole = filled(HUGE, MADV_HUGEPAGE);
  char *straddling = filled(HUGE, MADV_HUGEPAGE), *partial = filled(HUGE, MADV_HUGEPAGE);
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);  // Or khugepaged would undo what follows.
  // Changing a part of a huge page maps it by small entries, and leaves the folio as it is.
  mprotect(whole, PAGE, PROT_READ);
  mprotect(whole, PAGE, PROT_READ | PROT_WRITE);
  madvise(straddling, MIB, MADV_DONTFORK);
  munmap(partial + MIB, MIB);

  char *gigantic = map(NULL, 1024 * MIB, MAP_HUGETLB | 30 << MAP_HUGE_SHIFT);
  if (gigantic) *gigantic = 1;
  char *high = map((void *)(1UL << 52), PAGE, 0);
  *high = 1;
  printf(
      "{\"small\":%lu,\"hidden\":%lu,\"swapped\":%lu,\"freed\":%lu,\"locked\":%lu,\"zero\":%lu,"
      "\"huge\":%lu,\"whole\":%lu,\"straddling\":%lu,\"partial\":%lu,\"gigantic\":%lu,\"high\":%lu}"
      "\n",
      page_of(small), page_of(hidden), page_of(swapped), page_of(freed), page_of(locked),
      page_of(zero), page_of(huge), page_of(whole), page_of(straddling), page_of(partial),
      page_of(gigantic), page_of(high));
  fflush(stdout);
}

// 64 MiB that is never touched again, collapsed into huge pages at a line on stdin.
static void collapse(void) {
  char *memory = filled(64 * MIB, MADV_NOHUGEPAGE);
  ready();
  getchar();
  madvise(memory, 64 * MIB, MADV_HUGEPAGE);
  madvise(memory, 64 * MIB, MADV_COLLAPSE_NOW);
  ready();
}

static void many_mappings(void) {
  // Alternating protection keeps the kernel from merging them.
  char *memory = filled(60000 * PAGE, MADV_NOHUGEPAGE);
  for (size_t i = 0; i < 60000; i += 2) mprotect(memory + i * PAGE, PAGE, PROT_READ);
  char *hot = filled(16 * MIB, MADV_NOHUGEPAGE);
  ready();
  touch_for_ever(hot);
}

// 64 MiB cold, beside 8 to 9 MiB that is mapped, touched and unmapped without pause.
static void churn(void) {
  char *ring[8] = {0};
  filled(64 * MIB, MADV_NOHUGEPAGE);
  ready();
  for (unsigned i = 0;; i = (i + 1) % 8) {
    char *next = memset(map(NULL, MIB, 0), 1, MIB);
    if (ring[i]) munmap(ring[i], MIB);
    ring[i] = next;
  }
}

// 64 MiB of which 16 are hot. A line on stdin makes it exec, or ends its main thread.
static void change_on_request(char **program) {
  pthread_t toucher;
  char *memory = filled(64 * MIB, MADV_NOHUGEPAGE);
  pthread_create(&toucher, NULL, touch_for_ever, memory);
  ready();
  getchar();
  if (program[0]) execv(program[0], program);
  // From here on nobody else can clear a bit, and one still set from the filling would stay so.
  madvise(memory + 16 * MIB, 48 * MIB, MADV_COLD);
  ready();
  pthread_exit(NULL);
}

// 32 MiB of which 16 are hot, and the file's first 8 MiB, mapped and hot. It reads on through the
// rest of the file, never the same part twice, so that page cache fills any limit.
static void stream(const char *path) {
  static char piece[256 << 10];
  int file = open(path, O_RDONLY);
  volatile char *mapped = mmap(NULL, 8 * MIB, PROT_READ, MAP_SHARED, file, 0);
  if (mapped == MAP_FAILED) err(1, "%s", path);
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);  // Or the thread's stack may be 2 MiB more that is hot.
  pthread_t toucher;
  pthread_create(&toucher, NULL, touch_for_ever, filled(32 * MIB, MADV_NOHUGEPAGE));
  ready();
  for (off_t at = 64 * MIB; pread(file, piece, sizeof(piece), at) > 0; at += sizeof(piece)) {
    for (size_t hot = 0; hot < 8 * MIB; hot += PAGE) (void)mapped[hot];
    usleep(20000);
  }
  errx(1, "%s is too short", path);
}

// Empty files in the given directory, which cost their owner nothing but the kernel's memory.
static void empty_files(const char *directory) {
  if (chdir(directory) != 0) err(1, "%s", directory);
  for (int i = 0; i < 30000; i++) {
    char name[128];
    snprintf(name, sizeof(name), "%0100d", i);
    if (mknod(name, S_IFREG, 0) != 0) err(1, "%s", name);
  }
  ready();
}

// A child that exits at a line on stdin, and that nobody reaps.
static void zombie(void) {
  pid_t child = fork();
  if (child == 0) {
    filled(16 * MIB, MADV_NOHUGEPAGE);
    printf("{\"child\":%d}\n", getpid());
    fflush(stdout);
    _exit(getchar());
  }
}

static void join(const char *procs) {
  int file = open(procs, O_WRONLY);
  if (write(file, "0", 1) != 1) err(1, "%s", procs);
  close(file);
}

// Usage: odd-target [join CGROUP_PROCS] MODE [ARGUMENT...]
int main(int count, char **arguments) {
  if (count > 2 && !strcmp(arguments[1], "join")) {
    join(arguments[2]);
    count -= 2;
    arguments += 2;
  }
  const char *mode = count > 1 ? arguments[1] : "";
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (!strcmp(mode, "entries")) {
    entries();
  } else if (!strcmp(mode, "collapse")) {
    collapse();
  } else if (!strcmp(mode, "many-mappings")) {
    many_mappings();
  } else if (!strcmp(mode, "churn")) {
    churn();
  } else if (!strcmp(mode, "exec") || !strcmp(mode, "lose-main-thread")) {
    change_on_request(arguments + 2);
  } else if (!strcmp(mode, "stream") && count > 2) {
    stream(arguments[2]);
  } else if (!strcmp(mode, "empty-files") && count > 2) {
    empty_files(arguments[2]);
  } else if (!strcmp(mode, "zombie")) {
    zombie();
  } else if (!strcmp(mode, "odd-name")) {
    prctl(PR_SET_NAME, "a\"b\\\n\xff\x1b[31m<i>");
    ready();
  } else {
    return 2;
  }
  for (;;) pause();
}
