#include "meter.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

uint64_t now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000ull + now.tv_nsec;
}

void reset_meter(struct meter *meter) {
  memset(meter, 0, sizeof *meter);
  meter->since_ns = meter->batch_began_ns = now_ns();
}

static unsigned bucket_of(uint64_t ns) {
  unsigned shift = 0;
  while (ns >> shift >= 2 * STEPS_PER_OCTAVE) shift++;
  unsigned bucket = shift * STEPS_PER_OCTAVE + (ns >> shift);
  return bucket < OCTAVES * STEPS_PER_OCTAVE ? bucket : OCTAVES * STEPS_PER_OCTAVE - 1;
}

static uint64_t bucket_start_ns(unsigned bucket) {
  unsigned shift = bucket < STEPS_PER_OCTAVE ? 0 : bucket / STEPS_PER_OCTAVE - 1;
  return (uint64_t)(bucket - shift * STEPS_PER_OCTAVE) << shift;
}

void end_batch(struct meter *meter) {
  uint64_t now = now_ns();
  meter->histogram[bucket_of(now - meter->batch_began_ns)]++;
  meter->batch_began_ns = now;
}

static void print_percentile(const struct meter *meter, unsigned percent) {
  uint64_t batches = meter->touches / TOUCHES_PER_BATCH, seen = 0;
  printf(",\"p%uNs\":", percent);
  if (!batches) {
    printf("null");
    return;
  }
  unsigned bucket = 0;
  while ((seen += meter->histogram[bucket]) * 100 < batches * percent) bucket++;
  printf("%" PRIu64, bucket_start_ns(bucket));
}

void print_meter(const struct meter *meter) {
  printf("{\"touches\":%" PRIu64 ",\"elapsedNs\":%" PRIu64, meter->touches,
         now_ns() - meter->since_ns);
  print_percentile(meter, 50);
  print_percentile(meter, 99);
  puts("}");
}
