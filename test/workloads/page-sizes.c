// Maps and fills one stretch of memory, prints its first page as JSON, and stays. At each line of
// its input, a page's index, it writes to that page and prints the same again.
// Usage: page-sizes small|transparent|hugetlb|shared-hugetlb BYTES. It is aligned to its size.
#define _GNU_SOURCE
#include <err.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int count, char **arguments) {
  if (count != 3) errx(2, "usage: page-sizes KIND BYTES");
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const char *kind = arguments[1];
  const size_t bytes = strtoull(arguments[2], NULL, 0), page_bytes = sysconf(_SC_PAGESIZE);
  int flags = MAP_FIXED | MAP_ANONYMOUS | (strstr(kind, "shared") ? MAP_SHARED : MAP_PRIVATE);
  if (strstr(kind, "hugetlb")) flags |= MAP_HUGETLB | __builtin_ctzl(bytes) << MAP_HUGE_SHIFT;

  char *space = mmap(NULL, 2 * bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *memory =
      mmap(space + -(uintptr_t)space % bytes, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (memory == MAP_FAILED) err(1, "cannot map %zu bytes of %s memory", bytes, kind);
  madvise(memory, bytes, strcmp(kind, "small") ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  for (size_t at = 0; at < bytes; at += page_bytes) memory[at] = 1;

  for (size_t index;; memory[index * page_bytes % bytes]++) {
    printf("{\"page\":%zu}\n", (uintptr_t)memory / page_bytes);
    fflush(stdout);
    if (scanf("%zu", &index) != 1) return 0;
  }
}
