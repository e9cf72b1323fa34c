// Children that hold their memory together for a moment, between two rests.
//
//   burst CHILDREN MIB_EACH HOLD_MS
#include <err.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { REST_US = 300000 };

static void *map(size_t bytes, int flags) {
  void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) err(1, "mmap");
  return memory;
}

int main(int argc, char **argv) {
  if (argc != 4) errx(2, "usage: burst CHILDREN MIB_EACH HOLD_MS");
  int children = atoi(argv[1]), status, failures = 0;
  size_t bytes = (size_t)atoi(argv[2]) << 20;
  pthread_barrier_t *filled = map(sizeof *filled, MAP_SHARED);
  pthread_barrierattr_t shared;
  pthread_barrierattr_init(&shared);
  pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
  pthread_barrier_init(filled, &shared, children);

  usleep(REST_US);
  for (int child = 0; child < children; child++) {
    if (fork() != 0) continue;
    memset(map(bytes, MAP_PRIVATE), 1, bytes);
    pthread_barrier_wait(filled);
    usleep(atoi(argv[3]) * 1000);
    _exit(0);
  }
  while (wait(&status) > 0) failures += status != 0;
  usleep(REST_US);
  return failures > 0;
}
