#include "calibrate.h"

#include <cpuid.h>
#include <sys/random.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>

#include <cerrno>

#include "arguments.h"
#include "bpf_object.h"
#include "memheat.h"
#include "pagetable_x86_64.h"
#include "probe.skel.h"
#include "resources.h"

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
bool FindDirectMap(const bpf_program *try_layout, exchange *io) {
  const request none{};
  const uint64_t span = PhysicalSpan();
  const uint64_t highest = io->calibration.root_table & ~(LAYOUT_ALIGNMENT - 1);
  for (uint64_t below = 0; below < span; below += LAYOUT_ALIGNMENT) {
    for (unsigned levels = FEWEST_LEVELS; levels <= MOST_LEVELS; levels++) {
      io->layout = {highest - below, 0, FrameMask(levels) & (span - 1), levels, 0};
      if (RunProgram(try_layout, &none, sizeof(none)) != 0) continue;
      io->layout.frame_mask = FrameMask(levels);
      return true;
    }
  }
  return false;
}

// MMF_HAS_PINNED is a macro, so BTF does not give it, and it has been each of these bits. Once we
// have pinned a page, it is the one that our own flags have.
constexpr uint64_t kPinnedFlagCandidates = 1 << 27 | 1 << 28;

// If the call is refused, no candidate may be set, and then nothing is said of any process's pins.
void PinOwnPage(void *page) {
  char byte;
  const iovec to{&byte, 1}, from{page, 1};
  process_vm_readv(getpid(), &to, 1, &from, 1, 0);
}

// Fails if the kernel migrates the page between the two looks at it.
bool FindLayout(const probe_bpf &probe, int memfd, exchange *io) {
  const request anchor{memfd, 0, 0, 0};
  if (RunProgram(probe.progs.find_first_page, &anchor, sizeof(anchor))) return false;
  if (!FindDirectMap(probe.progs.try_layout, io)) return false;
  const calibration &found = io->calibration;
  io->layout.vmemmap = found.page_struct - found.frame * found.page_struct_size;
  return io->layout.vmemmap % LAYOUT_ALIGNMENT == 0;
}

}  // namespace

void Calibrate(Napi::Env env, const probe_bpf &probe) {
  exchange *io = &probe.bss->io;
  const Descriptor memfd(memfd_create("memheat-calibration", MFD_CLOEXEC));
  Mapping page;
  if (!memfd.valid() || ftruncate(memfd.get(), kPageBytes) ||
      !page.Map(kPageBytes, PROT_READ | PROT_WRITE, MAP_SHARED, memfd.get()))
    throw SystemError(env, errno, "make a page to calibrate on");
  madvise(page.get(), kPageBytes, MADV_NOHUGEPAGE);
  auto *nonce = static_cast<uint64_t *>(page.get());
  if (getrandom(nonce, sizeof(*nonce), 0) < 0) throw SystemError(env, errno, "draw a nonce");

  PinOwnPage(nonce);
  io->calibration.page = reinterpret_cast<uintptr_t>(nonce) >> PAGE_BITS;
  io->calibration.nonce = *nonce;
  for (int attempt = 0; attempt < 3; attempt++) {
    if (!FindLayout(probe, memfd.get(), io)) continue;
    io->layout.pinned_flag = io->calibration.memory_flags & kPinnedFlagCandidates;
    return;
  }
  throw SystemError(env, ENOTSUP, "find the kernel's direct map");
}
