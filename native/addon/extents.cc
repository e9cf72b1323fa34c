#include "extents.h"

#include "memheat.h"
#include "page_size.h"
#include "probe.skel.h"
#include "walker.h"

namespace {

class Search {
 public:
  Search(Napi::Env env, probe_bpf &programs, int pidfd)
      : env_(env), programs_(programs), pidfd_(pidfd) {}

  // Depth first, so that the stretches come in order.
  void Visit(uint64_t first_page, unsigned level) {
    exchange &io = programs_.bss->io;
    io.pages[0] = first_page;
    Walker::RunOrThrow(env_, programs_.progs.scan_tables, {pidfd_, 1, level, 0});
    const table_bitmaps table = io.tables[0];
    const uint64_t entry_pages = 1ULL << __builtin_ctz(TableEntries()) * (level - 1);
    for (unsigned word = 0; word < TableEntries() / 32; word++) {
      if (level == 2) found.huge_entries += __builtin_popcount(table.huge[word]);
      for (uint32_t bits = table.present[word]; bits; bits &= bits - 1) {
        const uint64_t start = first_page + (word * 32 + __builtin_ctz(bits)) * entry_pages;
        if (level == 2 || table.huge[word] & bits & -bits)
          Append(start, start + entry_pages);
        else
          Visit(start, level - 1);
      }
    }
  }

  Extents found;

 private:
  void Append(uint64_t start, uint64_t end) {
    if (!found.bounds.empty() && found.bounds.back() == start)
      found.bounds.back() = end;
    else
      found.bounds.insert(found.bounds.end(), {start, end});
  }

  const Napi::Env env_;
  probe_bpf &programs_;
  const int pidfd_;
};

}  // namespace

Extents FindExtents(Napi::Env env, probe_bpf &programs, int pidfd) {
  Search search(env, programs, pidfd);
  search.Visit(0, programs.bss->io.layout.levels);
  return std::move(search.found);
}
