#pragma once

#include <unistd.h>

#include <cstddef>

// log2 of the running kernel's page size.
inline unsigned PageBits() {
  static const unsigned bits = __builtin_ctzl(sysconf(_SC_PAGESIZE));
  return bits;
}

inline size_t PageBytes() {
  return size_t{1} << PageBits();
}

// A page table is one page, so this is also the number of pages in a transparent huge page.
inline size_t TableEntries() {
  return PageBytes() / 8;
}
