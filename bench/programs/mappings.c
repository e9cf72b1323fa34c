// Holds 60,000 mappings, and keeps making calls that need its mmap lock for writing.
// On SIGTERM it prints the longest of those calls, in milliseconds.
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define MAPPINGS 60000
#define PAGE 4096L

static volatile sig_atomic_t is_asked;

static void ask(int number) {
  is_asked = number;
}

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(void) {
  const int writable = PROT_READ | PROT_WRITE;
  char *pages = mmap(NULL, MAPPINGS * PAGE, writable, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) err(1, "mmap");
  for (long i = 0; i < MAPPINGS; i++) {
    pages[i * PAGE] = 1;
    // Neighbours that differ in their protection are not merged.
    if (i % 2 && mprotect(pages + i * PAGE, PAGE, PROT_READ)) err(1, "mprotect");
  }
  signal(SIGTERM, ask);
  puts("ready");
  fflush(stdout);
  double longest_ms = 0;
  for (; !is_asked; usleep(1000)) {
    const double began_ms = now_ms();
    if (mprotect(pages, PAGE, writable)) err(1, "mprotect");
    const double took_ms = now_ms() - began_ms;
    if (took_ms > longest_ms) longest_ms = took_ms;
  }
  printf("%.1f\n", longest_ms);
}
