// Holds memory whose contents can be checked: checked MODE SIZE_MIB HOT_MIB WAKE_SECONDS.
// MODE is "private", "scattered" (its hot pages are) or "shared" (it is all mapped twice).
// It reads all of it every WAKE_SECONDS, unless that is 0. On SIGTERM it checks it all, and exits
// with 0 if it is whole.
#define _GNU_SOURCE
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define PAGE_WORDS 512

static volatile sig_atomic_t is_asked;
static volatile long *words;
// As in any real program, some private pages are in use. A flush of the TLB may need them.
static volatile long scratch[64 * PAGE_WORDS];

static void ask(int number) {
  is_asked = number;
}

static void check(long page) {
  if (words[page * PAGE_WORDS] != page + 1 || words[page * PAGE_WORDS + 511] != ~page)
    errx(1, "page %ld is wrong", page);
}

int main(int argc, char **argv) {
  if (argc != 5) errx(2, "usage: checked MODE SIZE_MIB HOT_MIB WAKE_SECONDS");
  const long pages = atol(argv[2]) * 256, hot = atol(argv[3]) * 256, wake_seconds = atol(argv[4]);
  const int is_shared = !strcmp(argv[1], "shared");
  const long stride = strcmp(argv[1], "scattered") ? 1 : pages / hot;
  words = mmap(NULL, pages * 4096, PROT_READ | PROT_WRITE,
               MAP_ANONYMOUS | (is_shared ? MAP_SHARED : MAP_PRIVATE), -1, 0);
  if (words == MAP_FAILED) err(1, "mmap");
  madvise((void *)words, pages * 4096, MADV_NOHUGEPAGE);
  for (long page = 0; page < pages; page++) {
    words[page * PAGE_WORDS] = page + 1;
    words[page * PAGE_WORDS + 511] = ~page;
  }
  if (is_shared) {
    volatile long *again = mremap((void *)words, 0, pages * 4096, MREMAP_MAYMOVE);
    if (again == MAP_FAILED) err(1, "mremap");
    for (long page = 0; page < pages; page++) (void)again[page * PAGE_WORDS];
  }
  signal(SIGTERM, ask);
  puts("ready");
  fflush(stdout);
  for (time_t woke = time(NULL); !is_asked; usleep(500000)) {
    for (long page = 0; page < hot; page++) check(page * stride);
    for (long page = 0; page < 64; page++) scratch[page * PAGE_WORDS]++;
    if (!wake_seconds || time(NULL) - woke < wake_seconds) continue;
    for (long page = 0; page < pages; page++) check(page);
    woke = time(NULL);
  }
  for (long page = 0; page < pages; page++) check(page);
}
