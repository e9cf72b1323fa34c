// Families that share memory in ways that the demo's workload does not. Each prints "{}" when
// ready, and again for each line on stdin, at which its first child ends.
#define _GNU_SOURCE
#include <err.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB (1UL << 20)
#define GIB (1UL << 30)
#define BYTES (64 * MIB)
#define HOT_BYTES_EACH (6 * MIB)
#define CHILDREN 3

static char *map(void *address, size_t bytes, int flags, int fd) {
  char *memory = mmap(address, bytes, PROT_READ | PROT_WRITE, flags, fd, 0);
  if (memory == MAP_FAILED) err(1, "mmap");
  madvise(memory, bytes, MADV_NOHUGEPAGE);
  return memory;
}

static void read_pages(const volatile char *start, size_t bytes) {
  for (size_t at = 0; at < bytes; at += getpagesize()) (void)start[at];
}

static char *filled(char *memory) {
  for (size_t at = 0; at < BYTES; at += getpagesize()) *(size_t *)(memory + at) = at + 1;
  return memory;
}

static char *memory_for(const char *mode) {
  // The children fill it, and the parent has no entry for any of it.
  if (!strcmp(mode, "pool")) return map(NULL, BYTES, MAP_SHARED | MAP_ANONYMOUS, -1);
  if (!strcmp(mode, "heap")) return filled(map(NULL, BYTES, MAP_PRIVATE | MAP_ANONYMOUS, -1));
  if (!strcmp(mode, "copies")) {
    int fd = memfd_create("copied", 0);
    if (fd < 0 || ftruncate(fd, BYTES)) err(1, "memfd");
    return filled(map(NULL, BYTES, MAP_PRIVATE, fd));
  }
  if (strcmp(mode, "hugetlb")) errx(2, "unknown mode: %s", mode);
  // The kernel shares the table of an aligned GiB. The first child faults in all that is used.
  uintptr_t space = (uintptr_t)map(NULL, 2 * GIB, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
  return map((void *)((space + GIB - 1) & -GIB), GIB,
             MAP_SHARED | MAP_ANONYMOUS | MAP_HUGETLB | MAP_NORESERVE | MAP_FIXED, -1);
}

static pid_t start_child(const char *mode, char *memory, int number) {
  int ready[2];
  char byte = 0;
  if (pipe(ready)) err(1, "pipe");
  pid_t child = fork();
  if (child < 0) err(1, "fork");
  if (child > 0) {
    close(ready[1]);
    if (read(ready[0], &byte, 1) != 1) errx(1, "a child died");
    return child;
  }
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (!strcmp(mode, "pool") || number == 0) read_pages(memory, BYTES);
  read_pages(memory + number * HOT_BYTES_EACH, HOT_BYTES_EACH);
  if (write(ready[1], &byte, 1) != 1) err(1, "write");
  for (;; usleep(100000)) read_pages(memory + number * HOT_BYTES_EACH, HOT_BYTES_EACH);
}

// Usage: family pool|heap|copies|hugetlb. Of 64 MiB, three children each keep reading another 6.
int main(int count, char **arguments) {
  if (count != 2) errx(2, "usage: family MODE");
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  char *memory = memory_for(arguments[1]);
  pid_t first = start_child(arguments[1], memory, 0);
  for (int number = 1; number < CHILDREN; number++) start_child(arguments[1], memory, number);
  for (;;) {
    puts("{}");
    fflush(stdout);
    if (getchar() == EOF) return 0;
    if (first && !kill(first, SIGKILL)) waitpid(first, NULL, 0);
    first = 0;
  }
}
