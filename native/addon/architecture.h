// What calibration must know about where each architecture keeps things.
#pragma once

#include <cstdint>

struct Architecture {
  // The width of user addresses, and the levels of page tables that it takes.
  unsigned address_bits, levels;
  // The bits of an entry that hold a physical address.
  uint64_t frame_mask;
  // A power of two above any address of RAM.
  uint64_t physical_span;
  // No page table lies at or above this kernel address. Device registers may.
  uint64_t direct_map_end;
  // The array of page structs starts on such a boundary.
  uint64_t vmemmap_alignment;
};

// The direct map starts on such a boundary.
constexpr uint64_t kDirectMapAlignment = 1ULL << 30;

Architecture ThisArchitecture();
