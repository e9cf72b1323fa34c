// Finds a process's resident memory from its page tables, so that reservations cost nothing.
#pragma once

#include <napi.h>

#include <cstdint>
#include <vector>

struct probe_bpf;

// Every stretch that has a lowest table or is a huge page, so all that can be resident.
struct Extents {
  // The first and end page of each. Ascending, and no two touch.
  std::vector<uint64_t> bounds;
  // Of the level above the lowest tables.
  uint64_t huge_entries = 0;
};

// With 4 KiB pages it reads one table for each GiB in use, and none of the lowest. Throws ESRCH.
Extents FindExtents(Napi::Env env, probe_bpf &programs, int pidfd);
