// Which pages exist, and which of them are hot. All sizes and offsets count pages.
#pragma once

#include <stdint.h>

#include "options.h"

enum { ISLANDS = 64, MAX_AREAS = 256 };

// Filled memory: the slow part at its start, the hot part somewhere behind it.
struct area {
  char *base;
  size_t pages, slow_pages, hot_offset, hot_pages;
  uint64_t *scattered;  // a bitmap of the hot pages, which replaces hot_offset
  bool read_only, shared;
};

struct layout {
  struct area areas[MAX_AREAS];
  size_t count;
  size_t granule;  // parts begin on multiples of this
  uint64_t random;
};

// Sizes the areas. They have no addresses yet.
void plan_layout(struct layout *layout, const struct options *options);

// Returns false if no hot part has room to move. Equal layouts move alike.
bool move_hot_parts(struct layout *layout);

// Prints the JSON members residentBytes, hotBytes, mapped, hot and slow.
void print_layout(const struct layout *layout);
