// Counts page touches, and times them in batches of a fixed size.
#pragma once

#include <stdint.h>

enum { TOUCHES_PER_BATCH = 16384, STEPS_PER_OCTAVE = 256, OCTAVES = 40 };

struct meter {
  uint64_t touches, since_ns, batch_began_ns;
  uint32_t histogram[OCTAVES * STEPS_PER_OCTAVE];
};

uint64_t now_ns(void);
void reset_meter(struct meter *meter);
void end_batch(struct meter *meter);

static inline void count_touch(struct meter *meter) {
  if (++meter->touches % TOUCHES_PER_BATCH == 0) end_batch(meter);
}

// Prints a JSON object. The latencies are null until a batch is complete.
void print_meter(const struct meter *meter);
