#include "calibrate.h"

#include <cpuid.h>
#include <sys/random.h>
#include <sys/sysinfo.h>

#include <cerrno>

#include "arguments.h"
#include "memheat.h"
#include "pagetable_x86_64.h"

namespace {

constexpr size_t kPageBytes = 1 << PAGE_BITS;

// AMD's memory encryption takes one of the frame's bits, and the processor says which.
uint64_t EncryptionBit() {
  unsigned features, position, unused;
  if (!__get_cpuid(0x8000001f, &features, &position, &unused, &unused)) return 0;
  return features & 3 ? 1ULL << (position & 63) : 0;
}

uint64_t FrameMask(unsigned levels) {
  const unsigned physical_bits = levels == FEWEST_LEVELS ? 46 : 52;
  return ENTRY_FRAME & ((1ULL << physical_bits) - 1) & ~EncryptionBit();
}

// A power of two above any RAM address. It keeps the walks of wrong guesses near the direct map.
uint64_t PhysicalSpan() {
  struct sysinfo system {};
  sysinfo(&system);
  uint64_t span = 1ULL << 41;
  while (span < 4ULL * system.totalram * system.mem_unit) span *= 2;
  return span;
}

// The direct map holds our root table, so it starts on a boundary at or below that.
bool FindDirectMap(int try_layout, exchange *io) {
  const request none{};
  const uint64_t span = PhysicalSpan();
  const uint64_t highest = io->calibration.root_table & ~(LAYOUT_ALIGNMENT - 1);
  for (uint64_t below = 0; below < span; below += LAYOUT_ALIGNMENT) {
    for (unsigned levels = FEWEST_LEVELS; levels <= MOST_LEVELS; levels++) {
      io->layout = {highest - below, 0, FrameMask(levels) & (span - 1), levels};
      if (BpfObject::Run(try_layout, &none, sizeof(none)) != 0) continue;
      io->layout.frame_mask = FrameMask(levels);
      return true;
    }
  }
  return false;
}

// Fails if the kernel migrates the page between the two looks at it.
bool FindLayout(Napi::Env env, const BpfObject &object, int memfd, exchange *io) {
  const request anchor{memfd, 0, 0, 0};
  if (BpfObject::Run(object.Program(env, "find_first_page"), &anchor, sizeof(anchor))) return false;
  if (!FindDirectMap(object.Program(env, "try_layout"), io)) return false;
  const calibration &found = io->calibration;
  io->layout.vmemmap = found.page_struct - found.frame * found.page_struct_size;
  return io->layout.vmemmap % LAYOUT_ALIGNMENT == 0;
}

}  // namespace

void Calibrate(Napi::Env env, const BpfObject &object) {
  auto *io = static_cast<exchange *>(object.Globals(env));
  const Descriptor memfd(memfd_create("memheat-calibration", MFD_CLOEXEC));
  Mapping page;
  if (!memfd.valid() || ftruncate(memfd.get(), kPageBytes) ||
      !page.Map(kPageBytes, PROT_READ | PROT_WRITE, MAP_SHARED, memfd.get()))
    throw SystemError(env, errno, "make a page to calibrate on");
  madvise(page.get(), kPageBytes, MADV_NOHUGEPAGE);
  auto *nonce = static_cast<uint64_t *>(page.get());
  if (getrandom(nonce, sizeof(*nonce), 0) < 0) throw SystemError(env, errno, "draw a nonce");

  io->calibration.page = reinterpret_cast<uintptr_t>(nonce) >> PAGE_BITS;
  io->calibration.nonce = *nonce;
  for (int attempt = 0; attempt < 3; attempt++)
    if (FindLayout(env, object, memfd.get(), io)) return;
  throw SystemError(env, ENOTSUP, "find the kernel's direct map");
}
