#define _GNU_SOURCE
#include "memory.h"

#include <err.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define HUGE_PAGE_BYTES (PAGES_PER_HUGE_PAGE * PAGE_BYTES)
static const size_t ISLAND_SPACE_BYTES = 4ull << 40;
static const int ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;

static char *map(void *address, size_t bytes, int protection, int flags, int fd, off_t offset) {
  char *memory = mmap(address, bytes, protection, flags, fd, offset);
  if (memory == MAP_FAILED) err(1, "cannot map %zu bytes", bytes);
  return memory;
}

// The slack on both sides keeps the areas from merging with the C library's mappings.
static char *reserve_aligned(size_t bytes, int protection) {
  char *space = map(NULL, bytes + 2 * HUGE_PAGE_BYTES, protection, ANONYMOUS, -1, 0);
  madvise(space, bytes + 2 * HUGE_PAGE_BYTES, MADV_NOHUGEPAGE);
  return space + HUGE_PAGE_BYTES - (uintptr_t)space % HUGE_PAGE_BYTES;
}

static int open_file_of_size(const char *path, size_t bytes) {
  static char block[4096];
  int fd = open(path, O_RDWR | O_CREAT, 0600);
  if (fd < 0) fd = open(path, O_RDONLY);
  if (fd < 0) err(1, "%s", path);
  memset(block, 1, sizeof block);
  for (size_t size = lseek(fd, 0, SEEK_END); size < bytes; size += sizeof block)
    if (write(fd, block, sizeof block) != sizeof block) err(1, "cannot extend %s", path);
  fdatasync(fd);
  return fd;
}

static void read_every_page(const struct area *area) {
  for (size_t page = 0; page < area->pages; page++)
    (void)*(volatile char *)(area->base + page * PAGE_BYTES);
}

static void allocate_area(struct area *area, const struct options *o, int fd, off_t offset) {
  size_t bytes = area->pages * PAGE_BYTES;
  area->read_only = fd >= 0;
  area->shared = o->sharers > 0;
  if (area->read_only) {
    map(area->base, bytes, PROT_READ, MAP_FIXED | MAP_SHARED, fd, offset);
  } else {
    int flags = MAP_FIXED | MAP_ANONYMOUS | (area->shared ? MAP_SHARED : MAP_PRIVATE) |
                (o->hugetlb ? MAP_HUGETLB : MAP_NORESERVE);
    map(area->base, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
  }
  if (madvise(area->base, bytes, o->huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) && o->huge)
    err(1, "no transparent huge pages");

  if (area->read_only) {
    read_every_page(area);
  } else {
    madvise(area->base, bytes, MADV_POPULATE_WRITE);  // only faster than faulting
    // Distinct contents, so that nothing merges or drops the pages.
    for (size_t page = 0; page < area->pages; page++)
      *(volatile size_t *)(area->base + page * PAGE_BYTES + sizeof page) = page + 1;
  }
  if (o->lock && mlock(area->base, bytes)) err(1, "mlock");
}

void allocate_layout(struct layout *layout, const struct options *o) {
  bool islands = o->pattern == PATTERN_ISLANDS || o->pattern == PATTERN_ISLAND_PARTS;
  char *space = islands ? reserve_aligned(ISLAND_SPACE_BYTES, PROT_READ | PROT_WRITE)
                        : reserve_aligned(o->pages * PAGE_BYTES, PROT_NONE);
  int fd = o->file ? open_file_of_size(o->file, o->pages * PAGE_BYTES) : -1;
  off_t offset = 0;
  for (size_t i = 0; i < layout->count; i++) {
    struct area *area = &layout->areas[i];
    area->base = space + i * (ISLAND_SPACE_BYTES / ISLANDS);
    allocate_area(area, o, fd, offset);
    offset += area->pages * PAGE_BYTES;
  }
  if (fd >= 0) close(fd);
}

bool grow_layout(struct layout *layout, size_t pages, const struct options *options) {
  if (layout->count == MAX_AREAS) return false;
  struct area *area = &layout->areas[layout->count++];
  *area = (struct area){.pages = pages, .hot_pages = pages};
  area->base = reserve_aligned(pages * PAGE_BYTES, PROT_NONE);
  allocate_area(area, &(struct options){.huge = options->huge, .lock = options->lock}, -1, 0);
  return true;
}

void map_every_page(const struct layout *layout) {
  for (size_t i = 0; i < layout->count; i++) read_every_page(&layout->areas[i]);
}

// A policy that names no node finds every page misplaced. A file takes up the frames that each
// step frees, or the next step would move into them.
bool migrate_every_page(const struct layout *layout) {
  enum { POLICY_LOCAL = 4, MOVE_PAGES = 2 };  // as in libnuma's <numaif.h>
  const size_t step = PAGES_PER_MIB * PAGE_BYTES;
  const int file = memfd_create("freed-frames", 0);
  bool moved = file >= 0;
  off_t taken = 0;
  for (size_t i = 0; i < layout->count; i++) {
    const struct area *area = &layout->areas[i];
    for (size_t at = 0; moved && at + step <= area->pages * PAGE_BYTES; at += step, taken += step)
      moved = !syscall(SYS_mbind, area->base + at, step, POLICY_LOCAL, NULL, 0, MOVE_PAGES) &&
              !fallocate(file, 0, taken, step);
  }
  close(file);
  return moved;
}

// Linux flushes the whole address space when it write-protects a long enough span: more than 33
// pages on x86, and a page table's worth on arm64 without ranged flushes.
#ifdef __aarch64__
#define FLUSHING_PAGES (PAGES_PER_HUGE_PAGE + 1)
#else
#define FLUSHING_PAGES 64
#endif

void flush_own_tlb(void) {
  const size_t bytes = FLUSHING_PAGES * PAGE_BYTES;
  static char *scratch;
  if (!scratch) {
    scratch = map(NULL, bytes, PROT_READ, ANONYMOUS, -1, 0);
    madvise(scratch, bytes, MADV_NOHUGEPAGE);
  }
  if (mprotect(scratch, bytes, PROT_READ | PROT_WRITE)) err(1, "mprotect");
  scratch[0] = scratch[bytes - 1] = 1;
  if (mprotect(scratch, bytes, PROT_READ)) err(1, "mprotect");
}
