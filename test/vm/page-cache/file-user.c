// Uses a file as its arguments say, one command after another. Sizes are in KiB.
//
//   open PATH                  creates it if need be
//   read|write|send|touch START LENGTH CHUNK     `touch` reads through the mapping
//   scatter LENGTH             from now on, START and LENGTH count pages spread over so much file
//   map LENGTH, unmap          the mapping is populated only by `touch`
//   allocate LENGTH            gives the file that size, without writing to it
//   drop                       writes the file back, and evicts it
//   remove                     truncates it
//   say                        prints a line
//   wait                       for a line on stdin, and exits at its end
//   time LENGTH COUNT          prints the nanoseconds of a random 4 KiB read, and of /dev/zero's
//   repeat PAUSE_MS            runs the commands after it for ever
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096
#define LONGEST_CHUNK (64 << 20)
#define BATCH_READS 500

static int file = -1, sink;
static char *buffer, *mapping, **next;
static size_t mapped_bytes, scatter_pages;
static uint32_t *shuffled;

static size_t number(void) {
  if (!*next) errx(2, "a number is missing");
  return strtoull(*next++, NULL, 10);
}

static size_t kib(void) {
  return number() << 10;
}

static void scatter(size_t bytes) {
  scatter_pages = bytes / PAGE;
  if (!(shuffled = calloc(scatter_pages, sizeof(*shuffled)))) err(1, "calloc");
  for (size_t i = 0; i < scatter_pages; i++) {
    size_t other = random() % (i + 1);
    shuffled[i] = shuffled[other];
    shuffled[other] = i;
  }
}

static ssize_t use_chunk(const char *use, off_t at, size_t bytes) {
  if (!strcmp(use, "read")) return pread(file, buffer, bytes, at);
  if (!strcmp(use, "write")) return pwrite(file, buffer, bytes, at);
  if (!strcmp(use, "send")) return sendfile(sink, file, &at, bytes);
  for (size_t i = 0; i < bytes; i += PAGE) (void)*(volatile char *)&mapping[at + i];
  return bytes;
}

static void use_range(const char *use) {
  size_t start = kib(), end = start + kib(), chunk = kib();
  if (chunk > LONGEST_CHUNK || (shuffled && (chunk != PAGE || end > scatter_pages * PAGE)))
    errx(2, "%s: no such range", use);
  for (size_t at = start; at < end; at += chunk) {
    size_t bytes = end - at < chunk ? end - at : chunk;
    off_t offset = shuffled ? (size_t)shuffled[at / PAGE] * PAGE : at;
    if (use_chunk(use, offset, bytes) != (ssize_t)bytes) err(1, "%s at %zu", use, at);
  }
}

static double cpu_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

static double time_batch(int source, size_t pages) {
  double start = cpu_ns();
  for (int i = 0; i < BATCH_READS; i++) {
    if (pread(source, buffer, PAGE, random() % pages * PAGE) != PAGE) err(1, "pread");
  }
  return cpu_ns() - start;
}

// The two take turns, so that a change in the machine's speed reaches both.
static void time_reads(void) {
  size_t pages = kib() / PAGE, count = number(), done = 0;
  int zeros = open("/dev/zero", O_RDONLY);
  if (zeros < 0) err(1, "/dev/zero");
  double file_ns = 0, zeros_ns = 0;
  for (; done < count; done += BATCH_READS) {
    file_ns += time_batch(file, pages);
    zeros_ns += time_batch(zeros, pages);
  }
  close(zeros);
  printf("%.1f %.1f\n", file_ns / done, zeros_ns / done);
}

static void run(const char *command) {
  char line[8];
  if (!strcmp(command, "open")) {
    close(file);
    if ((file = open(*next++, O_RDWR | O_CREAT, 0644)) < 0) err(1, "open %s", next[-1]);
  } else if (!strcmp(command, "scatter")) {
    scatter(kib());
  } else if (!strcmp(command, "map")) {
    mapping = mmap(NULL, mapped_bytes = kib(), PROT_READ, MAP_SHARED, file, 0);
    if (mapping == MAP_FAILED) err(1, "mmap");
  } else if (!strcmp(command, "unmap")) {
    munmap(mapping, mapped_bytes);
  } else if (!strcmp(command, "allocate")) {
    if (fallocate(file, 0, 0, kib())) err(1, "fallocate");
  } else if (!strcmp(command, "drop")) {
    if (fsync(file) || posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED)) err(1, "drop");
  } else if (!strcmp(command, "remove")) {
    if (ftruncate(file, 0)) err(1, "ftruncate");
  } else if (!strcmp(command, "say")) {
    puts("done");
  } else if (!strcmp(command, "wait")) {
    if (!fgets(line, sizeof(line), stdin)) exit(0);
  } else if (!strcmp(command, "time")) {
    time_reads();
  } else if (strstr("read write send touch", command)) {
    use_range(command);
  } else {
    errx(2, "no command %s", command);
  }
}

int main(int argc __attribute__((unused)), char **argv) {
  setlinebuf(stdout);
  if ((sink = open("/dev/null", O_WRONLY)) < 0) err(1, "/dev/null");
  if (!(buffer = calloc(1, LONGEST_CHUNK))) err(1, "calloc");
  char **loop = NULL;
  size_t pause_ms = 0;
  for (next = argv + 1; *next || loop;) {
    if (!*next) {
      usleep(pause_ms * 1000);
      next = loop;
    } else if (!strcmp(*next++, "repeat")) {
      pause_ms = number();
      loop = next;
    } else {
      run(next[-1]);
    }
  }
  return 0;
}
