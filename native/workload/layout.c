#include "layout.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

enum { HOT_ISLANDS = 8 };

static size_t min(size_t a, size_t b) {
  return a < b ? a : b;
}
static size_t max(size_t a, size_t b) {
  return a > b ? a : b;
}

static uint64_t next_random(uint64_t *state) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return *state >> 24;
}

// The size of part `index` when `pages` are divided into `parts` of whole granules.
static size_t share(size_t pages, size_t index, size_t parts, size_t granule) {
  size_t granules = pages / granule;
  return (granules * (index + 1) / parts - granules * index / parts) * granule;
}

static void scatter(struct area *area, uint64_t *random) {
  free(area->scattered);
  area->scattered = calloc(area->pages / 64 + 1, sizeof *area->scattered);
  if (!area->scattered) err(1, "calloc");
  size_t wanted = area->hot_pages;
  for (size_t page = area->slow_pages; wanted; page++) {
    if (next_random(random) % (area->pages - page) >= wanted) continue;
    area->scattered[page / 64] |= 1ull << page % 64;
    wanted--;
  }
}

static void size_island(struct area *area, size_t index, const struct options *o, size_t granule) {
  const size_t group = ISLANDS / HOT_ISLANDS, cold_pages = o->pages - o->hot_pages;
  if (o->pattern == PATTERN_ISLAND_PARTS) {
    area->hot_pages = share(o->hot_pages, index, ISLANDS, granule);
    area->pages = area->hot_pages + share(cold_pages, index, ISLANDS, granule);
  } else if (index % group == group / 2) {
    area->pages = area->hot_pages = share(o->hot_pages, index / group, HOT_ISLANDS, granule);
  } else {
    size_t hot_before = (index + group / 2) / group;
    area->hot_pages = 0;
    area->pages = share(cold_pages, index - hot_before, ISLANDS - HOT_ISLANDS, granule);
  }
}

void plan_layout(struct layout *layout, const struct options *o) {
  bool islands = o->pattern == PATTERN_ISLANDS || o->pattern == PATTERN_ISLAND_PARTS;
  size_t granule = o->huge || o->hugetlb ? PAGES_PER_HUGE_PAGE : 1;
  size_t slow_left = o->slow_pages;
  layout->granule = granule;
  layout->random = o->seed;
  for (size_t i = 0; i < (islands ? ISLANDS : 1); i++) {
    struct area area = {.pages = o->pages, .hot_pages = o->hot_pages};
    if (islands) size_island(&area, i, o, granule);
    if (!area.pages) continue;
    size_t spare = area.pages - area.hot_pages;
    area.slow_pages = min(slow_left, spare);
    slow_left -= area.slow_pages;
    area.hot_offset = max(spare / 2 / granule * granule, area.slow_pages);
    if (o->pattern == PATTERN_SCATTERED) scatter(&area, &layout->random);
    layout->areas[layout->count++] = area;
  }
}

// Jumps well clear of the old place if there is room, else to whichever end is further away.
static size_t next_hot_offset(const struct area *area, size_t granule) {
  size_t first = area->slow_pages, last = area->pages - area->hot_pages;
  size_t ahead = area->hot_offset + max(2 * area->hot_pages, area->pages / 4) / granule * granule;
  if (ahead <= last) return ahead;
  return area->hot_offset - first >= last - area->hot_offset ? first : last;
}

bool move_hot_parts(struct layout *layout) {
  bool moved = false;
  for (struct area *area = layout->areas; area < layout->areas + layout->count; area++) {
    if (!area->hot_pages || area->hot_pages + area->slow_pages == area->pages) continue;
    if (area->scattered)
      scatter(area, &layout->random);
    else
      area->hot_offset = next_hot_offset(area, layout->granule);
    moved = true;
  }
  return moved;
}

enum part { PART_MAPPED, PART_HOT, PART_SLOW };

static void print_ranges(const struct layout *layout, const char *name, enum part part) {
  const char *separator = "";
  printf(",\"%s\":[", name);
  for (const struct area *area = layout->areas; area < layout->areas + layout->count; area++) {
    size_t start = (uintptr_t)area->base / PAGE_BYTES, pages = area->pages;
    if (part == PART_SLOW) pages = area->slow_pages;
    if (part == PART_HOT) {
      start += area->hot_offset;
      pages = area->scattered ? 0 : area->hot_pages;
    }
    if (!pages) continue;
    printf("%s{\"start\":%zu,\"end\":%zu}", separator, start, start + pages);
    separator = ",";
  }
  putchar(']');
}

void print_layout(const struct layout *layout) {
  size_t pages = 0, hot_pages = 0;
  for (size_t i = 0; i < layout->count; i++) {
    pages += layout->areas[i].pages;
    hot_pages += layout->areas[i].hot_pages;
  }
  printf("\"residentBytes\":%zu,\"hotBytes\":%zu", pages * PAGE_BYTES, hot_pages * PAGE_BYTES);
  print_ranges(layout, "mapped", PART_MAPPED);
  print_ranges(layout, "hot", PART_HOT);
  print_ranges(layout, "slow", PART_SLOW);
}
