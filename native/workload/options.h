#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <unistd.h>

#ifdef __x86_64__
#define PAGE_BYTES 4096UL
#else
#define PAGE_BYTES ((size_t)getpagesize())
#endif
#define PAGES_PER_MIB ((1UL << 20) / PAGE_BYTES)
#define PAGES_PER_HUGE_PAGE (PAGE_BYTES / 8)

enum pattern { PATTERN_BLOCK, PATTERN_SCATTERED, PATTERN_ISLANDS, PATTERN_ISLAND_PARTS };

struct options {
  enum pattern pattern;
  size_t pages, hot_pages, slow_pages;
  unsigned slow_period_ms, pause_ms, seed;
  unsigned sharers, forks, threads;
  double seconds;
  bool huge, hugetlb, lock, flush_tlb, die_with_parent;
  const char *file, *join;
};

// Exits with status 2 on wrong usage.
struct options parse_options(int argc, char **argv);
