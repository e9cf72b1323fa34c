// The socket between memheat and its launcher. src/targets/launcher.ts is the other end.
#pragma once

struct command {
  char **arguments;
  char **environment;
};

// Reads two counts, then that many arguments and variables. Each ends in a zero byte.
struct command read_command(int channel);

// Sends one line of JSON. If memheat has gone, the line is dropped.
void report(int channel, const char *format, ...) __attribute__((format(printf, 2, 3)));
