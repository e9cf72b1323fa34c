#include "toucher.h"

#include "memory.h"

static void touch(struct meter *meter, const struct area *area, size_t page) {
  // A different cache line in each page, or all would compete for one cache set.
  volatile char *byte = area->base + page * PAGE_BYTES + page % 64 * 64;
  if (area->read_only)
    (void)*byte;
  else
    *byte = 1;
  count_touch(meter);
}

static void touch_hot_part(struct toucher *toucher, const struct area *area) {
  size_t sharers = area->shared ? toucher->options->sharers : 1;
  size_t units = area->scattered ? area->pages / 64 + 1 : area->hot_pages;
  size_t end = units * (toucher->sharer + 1) / sharers;
  for (size_t unit = units * toucher->sharer / sharers; unit < end; unit++) {
    if (!area->scattered) {
      touch(&toucher->meter, area, area->hot_offset + unit);
      continue;
    }
    for (uint64_t bits = area->scattered[unit]; bits; bits &= bits - 1)
      touch(&toucher->meter, area, unit * 64 + __builtin_ctzll(bits));
  }
}

static bool slow_part_is_due(struct toucher *toucher) {
  if (!toucher->options->slow_pages || toucher->sharer) return false;
  uint64_t now = now_ns();
  if (now < toucher->slow_due_ns) return false;
  toucher->slow_due_ns = now + toucher->options->slow_period_ms * 1000000ull;
  return true;
}

void run_pass(struct toucher *toucher) {
  if (toucher->options->flush_tlb) flush_own_tlb();
  bool slow_too = slow_part_is_due(toucher);
  for (size_t i = 0; i < toucher->layout.count; i++) {
    const struct area *area = &toucher->layout.areas[i];
    touch_hot_part(toucher, area);
    for (size_t page = 0; slow_too && page < area->slow_pages; page++)
      touch(&toucher->meter, area, page);
  }
}
