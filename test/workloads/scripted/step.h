// One step of a script. test/support/ledger/script.js writes them, and says what each does.
#pragma once

#include <stdint.h>

enum action {
  BEGIN,
  FORK,
  SPAWN,
  EXIT,
  MAP,
  UNMAP,
  REMAP,
  READ,
  WRITE,
  DISCARD,
  LAZY_FREE,
  LOCK,
  OPEN,
  READ_FILE,
  WRITE_FILE,
};

enum kind { PRIVATE, HUGE, SHARED, MAPPED_FILE, DISK, TMPFS, DIRECT };

struct step {
  uint32_t at_ms, process, action, kind, child, buffer, file, first, pages, density, chunk;
};

// Takes a step on this process's memory or files. Returns a negative errno if it fails.
long use_memory(const struct step *step);
