#include "architecture.h"

#include <sys/sysinfo.h>

#include <algorithm>
#include <initializer_list>

#include "page_size.h"
#include "resources.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace {

// The widest of the candidates for which the kernel maps memory in the upper half of that range.
unsigned AddressBits(std::initializer_list<unsigned> widest_first) {
  for (const unsigned bits : widest_first) {
    const uintptr_t middle = uintptr_t{1} << (bits - 1);
    void *page = mmap(reinterpret_cast<void *>(middle), PageBytes(), PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) continue;
    munmap(page, PageBytes());
    if (reinterpret_cast<uintptr_t>(page) >= middle) return bits;
  }
  return std::min(widest_first);
}

unsigned LevelsFor(unsigned address_bits) {
  const unsigned level_bits = PageBits() - 3;
  return (address_bits - PageBits() + level_bits - 1) / level_bits;
}

uint64_t FrameMask(unsigned physical_bits) {
  return (1ULL << physical_bits) - PageBytes();
}

#ifdef __x86_64__
// AMD's memory encryption takes one of the frame's bits, and the processor says which.
uint64_t EncryptionBit() {
  unsigned features, position, unused;
  if (!__get_cpuid(0x8000001f, &features, &position, &unused, &unused)) return 0;
  return features & 3 ? 1ULL << (position & 63) : 0;
}

// RAM starts at 0, and has few holes.
uint64_t PhysicalSpan() {
  struct sysinfo system {};
  sysinfo(&system);
  uint64_t span = 1ULL << 41;
  while (span < 4ULL * system.totalram * system.mem_unit) span *= 2;
  return span;
}
#endif

}  // namespace

#ifdef __x86_64__
Architecture ThisArchitecture() {
  const unsigned bits = AddressBits({56, 47});
  const uint64_t frame_mask = FrameMask(bits == 47 ? 46 : 52) & ~EncryptionBit();
  // The direct map's end is random, so the span is what keeps a wrong guess near it.
  return {bits, LevelsFor(bits), frame_mask, PhysicalSpan(), ~0ULL, 1ULL << 30};
}
#else
Architecture ThisArchitecture() {
  const unsigned bits = AddressBits({52, 48, 47, 42, 39, 36});
  // The direct map is the lower half of the kernel's addresses. One that can use 52 bits ends it
  // where it would on a processor that cannot.
  const unsigned fallback_bits = bits < 52 ? bits : PageBits() == 14 ? 47 : 48;
  // RAM may start anywhere.
  return {bits,      LevelsFor(bits), FrameMask(50), 1ULL << 48, -(1ULL << (fallback_bits - 1)),
          1ULL << 21};
}
#endif
