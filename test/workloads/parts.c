// A process whose parts are known: parts FILE MODE. Each part is used all the time, or never again.
// MODE "leak" also leaks 0.5 MiB a second, and "family" forks a child with memory of its own.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define MIB (1L << 20)

static void use(const volatile char *start, long bytes) {
  for (long at = 0; at < bytes; at += 4096) (void)start[at];
}

// With a gap on either side, so that the kernel joins it to no other.
static char *map(long bytes, int flags, int fd) {
  char *start =
      (char *)mmap(NULL, bytes + 2 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) + MIB;
  if (mmap(start, bytes, PROT_READ | PROT_WRITE, flags | MAP_FIXED, fd, 0) == MAP_FAILED)
    err(1, "mmap");
  madvise(start, bytes, MADV_NOHUGEPAGE);
  return start;
}

static void *hold_stack_and_arena(void *unused) {
  volatile char stack[4 * MIB];
  for (long at = 0; at < 4 * MIB; at += 4096) stack[at] = 1;
  for (int i = 0; i < 100; i++) explicit_bzero(malloc(MIB / 20), MIB / 20);
  for (;;) pause();
  return stack[0] ? unused : NULL;
}

int main(int argc, char **argv) {
  if (argc != 3) errx(2, "usage: parts FILE plain|leak|family");
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  int file = open(argv[1], O_RDWR | O_CREAT, 0600), pool = memfd_create("pool", 0);
  if (ftruncate(file, 48 * MIB) || ftruncate(pool, 24 * MIB)) err(1, "ftruncate");
  char *first = map(48 * MIB, MAP_SHARED, file), *second = map(48 * MIB, MAP_SHARED, file);
  // A host that reclaims proactively would drop the file's idle pages.
  if (mlock(first, 48 * MIB)) err(1, "mlock");
  use(first, 48 * MIB);
  use(second, 48 * MIB);
  memset(map(24 * MIB, MAP_SHARED, pool), 1, 24 * MIB);
  char *block = memset(map(96 * MIB, MAP_PRIVATE | MAP_ANONYMOUS, -1), 1, 96 * MIB);
  pthread_t thread;
  for (int i = 0; i < 4; i++) pthread_create(&thread, NULL, hold_stack_and_arena, NULL);

  if (!strcmp(argv[2], "family") && fork() == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "child");
    char *own = memset(map(40 * MIB, MAP_PRIVATE | MAP_ANONYMOUS, -1), 1, 40 * MIB);
    for (;; usleep(100000)) use(own, 20 * MIB);
  }
  puts("ready");
  fflush(stdout);
  for (;; usleep(100000)) {
    use(block, 32 * MIB);
    use(second, 16 * MIB);
    if (!strcmp(argv[2], "leak")) explicit_bzero(malloc(MIB / 20), MIB / 20);
  }
}
