// Small services for the advice's benchmark. Each prints a line when ready, and does one round of
// work for each line that it reads.
//   service worker             64 MiB is always hot, and each round a child uses 512 MiB and exits
//   service read|map FILE      goes through the file once, then works on 96 MiB of its own
//   service random-map|random-read FILE    reads random pages at a steady pace, and prints their
//   count
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB (1UL << 20)
#define PAGE 4096
#define PAGES_A_PAUSE 40
#define PAUSE_US 20000

static int file = -1;
static size_t file_bytes;
static volatile char *mapped;
static atomic_long pages_read;

static char *map(size_t bytes, int protection, int flags, int fd) {
  char *start = mmap(NULL, bytes, protection, flags, fd, 0);
  if (start == MAP_FAILED) err(1, "mmap");
  return start;
}

static char *allocate(size_t bytes) {
  return map(bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
}

static void write_pages(volatile char *start, size_t bytes, int passes) {
  while (passes-- > 0)
    for (size_t at = 0; at < bytes; at += PAGE) start[at]++;
}

static void read_at(size_t at, size_t bytes) {
  static char buffer[64 * PAGE];
  if (!mapped && pread(file, buffer, bytes, at) < 0) err(1, "pread");
  for (size_t page = 0; mapped && page < bytes; page += PAGE) (void)mapped[at + page];
}

static void *read_at_random(void *unused) {
  for (;; usleep(PAUSE_US))
    for (int i = 0; i < PAGES_A_PAUSE; i++, pages_read++)
      read_at(random() % (file_bytes / PAGE) * PAGE, PAGE);
  return unused;
}

static void run_worker(void) {
  pid_t child = fork();
  if (child == 0) {
    write_pages(allocate(512 * MIB), 512 * MIB, 4);
    _exit(0);
  }
  int status;
  if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0) errx(1, "the worker failed");
}

int main(int count, char **arguments) {
  if (count < 2) errx(2, "name a service");
  const char *mode = arguments[1];
  int is_worker = !strcmp(mode, "worker"), is_random = strstr(mode, "random") != NULL;
  if (!is_worker) {
    if (count < 3 || (file = open(arguments[2], O_RDONLY)) < 0) err(1, "open");
    file_bytes = lseek(file, 0, SEEK_END);
    if (strstr(mode, "map")) mapped = map(file_bytes, PROT_READ, MAP_SHARED, file);
    for (size_t at = 0; at < file_bytes; at += 64 * PAGE) read_at(at, 64 * PAGE);
  }
  if (is_random) {
    // Read-ahead would bring back more than was asked for.
    posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM);
    if (mapped) madvise((char *)mapped, file_bytes, MADV_RANDOM);
    pthread_t reader;
    if (pthread_create(&reader, NULL, read_at_random, NULL)) errx(1, "pthread_create");
  }

  size_t own_bytes = (is_random ? 16 : is_worker ? 64 : 96) * MIB;
  char *own = allocate(own_bytes);
  write_pages(own, own_bytes, 1);
  for (char line[16];;) {
    printf("%ld\n", pages_read);
    fflush(stdout);
    if (!fgets(line, sizeof line, stdin)) return 0;
    if (is_worker) run_worker();
    if (!is_random) write_pages(own, own_bytes, is_worker ? 1 : 20);
  }
}
