// Starting the command, and ending all that it started.
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "channel.h"

struct child {
  pid_t pid;
  // Our end of the socket on which it waits.
  int gate;
};

// Forks the command's process, which waits before its exec so that memheat can watch it first.
struct child fork_held(struct command command, bool own_session);

// Lets it exec. Returns 0, or the errno of the exec.
int release(struct child child);

// Sends the signal, once, to the process group of each of our children. The command must have a
// session of its own: then those groups hold nothing but its descendants.
void signal_groups(int signal, pid_t command);
