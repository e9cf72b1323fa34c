// Keeps one process's share of a layout hot.
#pragma once

#include "layout.h"
#include "meter.h"

struct toucher {
  const struct options *options;
  struct layout layout;
  struct meter meter;
  unsigned sharer;  // which of the processes that divide the hot part this is
  uint64_t slow_due_ns;
};

// Touches every hot page once, and the slow pages if they are due.
void run_pass(struct toucher *toucher);
