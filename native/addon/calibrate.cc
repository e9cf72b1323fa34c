#include "calibrate.h"

#include <sys/random.h>
#include <sys/uio.h>

#include <cerrno>

#include "architecture.h"
#include "arguments.h"
#include "bpf_object.h"
#include "memheat.h"
#include "page_size.h"
#include "probe.skel.h"
#include "resources.h"

namespace {

// The direct map holds our root table, so it starts on a boundary at or below that.
bool FindDirectMap(const probe_bpf &probe, const Architecture &architecture, exchange *io) {
  const request walk_only{};
  const uint64_t highest = io->calibration.root_table & -kDirectMapAlignment;
  io->layout.frame_mask = architecture.frame_mask & (architecture.physical_span - 1);
  for (uint64_t below = 0; below < architecture.physical_span; below += kDirectMapAlignment) {
    io->layout.direct_map = highest - below;
    if (RunProgram(probe.progs.try_layout, &walk_only, sizeof(walk_only)) != 0) continue;
    io->layout.frame_mask = architecture.frame_mask;
    return true;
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

// Gives what it failed to find, if anything. It fails too if the kernel migrates the page
// meanwhile.
const char *FindLayout(Napi::Env env, const probe_bpf &probe, const Architecture &architecture,
                       int memfd, exchange *io) {
  const request anchor{memfd, 0, 0, 0}, describe{0, 0, 0, 1};
  const int result = RunProgram(probe.progs.find_first_page, &anchor, sizeof(anchor));
  if (result == -ENOENT) return "find a page through the kernel's address_space.i_pages";
  if (result) throw SystemError(env, -result, "run the BPF programs");
  if (!FindDirectMap(probe, architecture, io)) return "find the kernel's direct map";

  const calibration &found = io->calibration;
  io->layout.vmemmap = found.page_struct - found.frame * found.page_struct_size;
  if (io->layout.vmemmap % architecture.vmemmap_alignment) return "find the kernel's vmemmap";
  // We know what this page is, so the kernel's struct must say the same.
  if (RunProgram(probe.progs.try_layout, &describe, sizeof(describe)) ||
      !(io->flags[0] & PAGE_SHMEM))
    return "make sense of the kernel's page.mapping, page.flags or page._refcount";
  return io->map_counts[0] == 1 ? nullptr : "make sense of the kernel's page._mapcount";
}

}  // namespace

void Calibrate(Napi::Env env, const probe_bpf &probe) {
  exchange *io = &probe.bss->io;
  const Descriptor memfd(memfd_create("memheat-calibration", MFD_CLOEXEC));
  Mapping page;
  if (!memfd.valid() || ftruncate(memfd.get(), PageBytes()) ||
      !page.Map(PageBytes(), PROT_READ | PROT_WRITE, MAP_SHARED, memfd.get()))
    throw SystemError(env, errno, "make a page to calibrate on");
  madvise(page.get(), PageBytes(), MADV_NOHUGEPAGE);
  auto *nonce = static_cast<uint64_t *>(page.get());
  if (getrandom(nonce, sizeof(*nonce), 0) < 0) throw SystemError(env, errno, "draw a nonce");

  PinOwnPage(nonce);
  io->calibration.page = reinterpret_cast<uintptr_t>(nonce) >> PageBits();
  io->calibration.nonce = *nonce;
  const Architecture architecture = ThisArchitecture();
  io->layout.levels = architecture.levels;
  io->layout.user_pages = 1ULL << (architecture.address_bits - PageBits());
  io->layout.direct_map_end = architecture.direct_map_end;
  // The walk starts at the third level.
  if (architecture.levels < 3) throw SystemError(env, ENOTSUP, "walk 2-level page tables");

  for (int attempt = 1;; attempt++) {
    const char *missed = FindLayout(env, probe, architecture, memfd.get(), io);
    if (!missed) break;
    if (attempt == 3) throw SystemError(env, ENOTSUP, missed);
  }
  io->layout.pinned_flag = io->calibration.memory_flags & kPinnedFlagCandidates;
}
