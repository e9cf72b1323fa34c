// A process whose working set is known exactly. See options.c for its usage.
#include <err.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "family.h"
#include "memory.h"

enum { NS_PER_MS = 1000000, COMMAND_POLL_MS = 10, IDLE_PAUSE_MS = 100 };

static void join_cgroup(const char *procs_path) {
  FILE *procs = fopen(procs_path, "a");
  if (!procs || fprintf(procs, "%d\n", getpid()) < 0 || fclose(procs)) err(1, "%s", procs_path);
}

static void print_truth(const struct toucher *toucher) {
  putchar('{');
  print_family();
  putchar(',');
  print_layout(&toucher->layout);
  puts("}");
}

static void run_command(struct toucher *toucher, const char *line) {
  unsigned mib;
  if (!strcmp(line, "stats")) {
    print_meter(&toucher->meter);
    reset_meter(&toucher->meter);
  } else if (!strcmp(line, "move") && move_hot_parts(&toucher->layout)) {
    announce_move();
    print_truth(toucher);
  } else if (!strcmp(line, "migrate") && migrate_every_page(&toucher->layout)) {
    print_truth(toucher);
  } else if (sscanf(line, "grow %7u", &mib) == 1 && mib &&
             grow_layout(&toucher->layout, (size_t)mib * PAGES_PER_MIB, toucher->options)) {
    print_truth(toucher);
  } else {
    puts("{\"error\":\"unknown or impossible command\"}");
  }
  fflush(stdout);
}

// Waits up to `timeout_ms` for input, and runs the commands that it completes.
static void serve_commands(struct toucher *toucher, int timeout_ms) {
  static struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
  static char line[64];
  static size_t length;
  char chunk[256];
  if (poll(&input, 1, timeout_ms) < 1) return;
  ssize_t count = read(input.fd, chunk, sizeof chunk);
  if (count <= 0) input.fd = -1;  // from now on, poll only sleeps
  for (ssize_t i = 0; i < count; i++) {
    if (chunk[i] == '\n') {
      line[length] = '\0';
      length = 0;
      run_command(toucher, line);
    } else if (length < sizeof line - 1) {
      line[length++] = chunk[i];
    }
  }
}

static void run(struct toucher *toucher) {
  const struct options *o = toucher->options;
  struct meter *meter = &toucher->meter;
  uint64_t served_ns = now_ns(), end_ns = o->seconds ? served_ns + o->seconds * 1e9 : 0;
  reset_meter(meter);
  while (!end_ns || served_ns < end_ns) {
    uint64_t touches_before = meter->touches;
    run_pass(toucher);
    int pause_ms = meter->touches == touches_before ? IDLE_PAUSE_MS : o->pause_ms;
    uint64_t paused_ns = now_ns();
    if (!pause_ms && paused_ns - served_ns < COMMAND_POLL_MS * NS_PER_MS) continue;
    serve_commands(toucher, pause_ms);
    served_ns = now_ns();
    // The pause is no part of a batch's latency.
    meter->batch_began_ns =
        meter->since_ns >= paused_ns ? served_ns : meter->batch_began_ns + served_ns - paused_ns;
  }
}

int main(int argc, char **argv) {
  static struct toucher toucher;
  static struct options options;
  options = parse_options(argc, argv);
  toucher.options = &options;
  if (options.die_with_parent) die_with_parent();
  if (options.join) join_cgroup(options.join);
  signal(SIGTTIN, SIG_IGN);  // in the background of a terminal, stdin just ends

  plan_layout(&toucher.layout, &options);
  allocate_layout(&toucher.layout, &options);
  start_family(&toucher);
  run_pass(&toucher);  // after a fork, this makes the hot part private
  print_truth(&toucher);
  fflush(stdout);
  run(&toucher);
  return 0;
}
