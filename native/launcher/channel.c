#define _GNU_SOURCE
#include "channel.h"

#include <err.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static char *read_string(FILE *stream) {
  char *text = NULL;
  size_t capacity = 0;
  if (getdelim(&text, &capacity, '\0', stream) < 0) errx(1, "memheat sent no command");
  return text;
}

static char **read_strings(FILE *stream, size_t count) {
  char **strings = calloc(count + 1, sizeof *strings);
  if (!strings) err(1, "calloc");
  for (size_t i = 0; i < count; i++) strings[i] = read_string(stream);
  return strings;
}

// memheat sends nothing more until it is answered, so the stream cannot read too far.
struct command read_command(int channel) {
  FILE *stream = fdopen(dup(channel), "r");
  if (!stream) err(1, "descriptor %d", channel);
  size_t arguments = strtoul(read_string(stream), NULL, 10);
  size_t variables = strtoul(read_string(stream), NULL, 10);
  if (arguments == 0) errx(1, "memheat sent no command");
  struct command command;
  command.arguments = read_strings(stream, arguments);
  command.environment = read_strings(stream, variables);
  fclose(stream);
  return command;
}

void report(int channel, const char *format, ...) {
  char line[512];
  va_list values;
  va_start(values, format);
  vsnprintf(line, sizeof line - 1, format, values);
  va_end(values);
  strcat(line, "\n");
  send(channel, line, strlen(line), MSG_NOSIGNAL);
}
