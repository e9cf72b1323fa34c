// The steps that use memory and files.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "step.h"
#include "system.h"

#define PAGE 4096L
#define HUGE_PAGE (512 * PAGE)
#define SLOTS 64

static struct buffer { long start, pages; } buffers[SLOTS];

static struct file { int descriptor, pages; } files[SLOTS];

// script.js has the same function.
static bool is_chosen(uint32_t page, uint32_t density) {
  uint32_t hash = page * 0x9e3779b1u;
  hash = (hash ^ hash >> 15) * 0x85ebca6bu;
  return (hash ^ hash >> 13) * 0xc2b2ae35u >> 24 < density;
}

static long touch(const struct buffer *buffer, const struct step *step) {
  if (step->first + step->pages > buffer->pages) return -ERANGE;
  for (uint32_t page = step->first; page < step->first + step->pages; page++) {
    if (!is_chosen(page, step->density)) continue;
    volatile char *byte = (char *)buffer->start + page * PAGE;
    if (step->action == WRITE)
      *byte = 1;
    else
      (void)*byte;
  }
  return 0;
}

static long map_anonymous(long bytes, int protection, int sharing) {
  return SYS(mmap, 0, bytes, protection, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static long faults_so_far(void) {
  struct rusage usage;
  usage.ru_minflt = 0;
  SYS(getrusage, RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

// Fills the buffer, and returns how many huge pages the kernel really gave: those took one fault.
static long map_huge(struct buffer *buffer) {
  long bytes = buffer->pages * PAGE, given = 0;
  long start = map_anonymous(bytes + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE);
  if (start < 0) return start;
  buffer->start = (start + HUGE_PAGE - 1) & -HUGE_PAGE;
  SYS(madvise, buffer->start, bytes, MADV_HUGEPAGE);
  // A write after a fork might split them.
  SYS(madvise, buffer->start, bytes, MADV_DONTFORK);
  for (long at = buffer->start; at < buffer->start + bytes; at += HUGE_PAGE) {
    long before = faults_so_far();
    for (long offset = 0; offset < HUGE_PAGE; offset += PAGE) *(volatile char *)(at + offset) = 1;
    given += faults_so_far() - before == 1;
  }
  return given;
}

static long map(struct buffer *buffer, const struct step *step) {
  long bytes = step->pages * PAGE;
  int protection = PROT_READ | PROT_WRITE;
  buffer->pages = step->pages;
  if (step->kind == HUGE) return map_huge(buffer);
  if (step->kind == MAPPED_FILE)
    buffer->start = SYS(mmap, 0, bytes, protection, MAP_SHARED, files[step->file].descriptor, 0);
  else
    buffer->start =
        map_anonymous(bytes, protection, step->kind == SHARED ? MAP_SHARED : MAP_PRIVATE);
  if (buffer->start < 0) return buffer->start;
  // Only a kernel without huge pages refuses this.
  if (step->kind != MAPPED_FILE) SYS(madvise, buffer->start, bytes, MADV_NOHUGEPAGE);
  return 0;
}

// Always moves the buffer, as realloc must when it has a neighbour.
static long remap(struct buffer *buffer, long pages) {
  long place = map_anonymous(pages * PAGE, PROT_NONE, MAP_PRIVATE);
  if (place < 0) return place;
  buffer->start = SYS(mremap, buffer->start, buffer->pages * PAGE, pages * PAGE,
                      MREMAP_MAYMOVE | MREMAP_FIXED, place);
  buffer->pages = pages;
  return buffer->start < 0 ? buffer->start : 0;
}

static long open_file(struct file *file, const struct step *step) {
  int flags = O_TMPFILE | O_RDWR | (step->kind == DIRECT ? O_DIRECT : 0);
  file->pages = step->pages;
  file->descriptor =
      step->kind == TMPFS ? SYS(memfd_create, "scripted", 0) : SYS(open, ".", flags, 0600);
  return file->descriptor < 0 ? file->descriptor : 0;
}

// Starts at the buffer's first page, and wraps round at the end of the buffer and of the file.
static long transfer(const struct buffer *buffer, const struct file *file,
                     const struct step *step) {
  long bytes = step->chunk * PAGE;
  for (long done = 0; done < step->pages; done += step->chunk) {
    long address = buffer->start + done % buffer->pages * PAGE;
    long offset = (step->first + done) % file->pages * PAGE;
    long moved = step->action == READ_FILE
                     ? SYS(pread64, file->descriptor, address, bytes, offset)
                     : SYS(pwrite64, file->descriptor, address, bytes, offset);
    if (moved != bytes) return moved < 0 ? moved : -EIO;
  }
  return 0;
}

long use_memory(const struct step *step) {
  if (step->buffer >= SLOTS || step->file >= SLOTS) return -ERANGE;
  struct buffer *buffer = &buffers[step->buffer];
  long start = buffer->start + step->first * PAGE, bytes = step->pages * PAGE;
  switch (step->action) {
    case MAP:
      return map(buffer, step);
    case UNMAP:
      return SYS(munmap, buffer->start, buffer->pages * PAGE);
    case REMAP:
      return remap(buffer, step->pages);
    case READ:
    case WRITE:
      return touch(buffer, step);
    case DISCARD:
      return SYS(madvise, start, bytes, MADV_DONTNEED);
    case LAZY_FREE:
      return SYS(madvise, start, bytes, MADV_FREE);
    case LOCK:
      return SYS(mlock, start, bytes);
    case OPEN:
      return open_file(&files[step->file], step);
    case READ_FILE:
    case WRITE_FILE:
      return transfer(buffer, &files[step->file], step);
    default:
      return -EINVAL;
  }
}
