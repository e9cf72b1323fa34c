#include "process_info.h"

#include <cmath>
#include <iterator>

namespace {

enum class Unit { kCount, kBoolean, kNanoseconds };

constexpr struct Column {
  const char *name;
  __s64 process_info::*field;
  Unit unit = Unit::kCount;
} kColumns[] = {
    {"kernelThread", &process_info::kernel_thread, Unit::kBoolean},
    {"addressSpaceId", &process_info::address_space_id},
    {"startMs", &process_info::start_ns, Unit::kNanoseconds},
    {"threads", &process_info::threads},
    {"mappings", &process_info::mappings},
    {"tableBytes", &process_info::table_bytes},
    {"anonPages", &process_info::anon_pages},
    {"filePages", &process_info::file_pages},
    {"shmemPages", &process_info::shmem_pages},
    {"hugetlbPages", &process_info::hugetlb_pages},
    {"peakPages", &process_info::peak_pages},
    {"faults", &process_info::faults},
    {"reapedFaults", &process_info::reaped_faults},
    {"reapedPeakPages", &process_info::reaped_peak_pages},
    {"pinnedPages", &process_info::pinned_pages},
    {"hasPinned", &process_info::has_pinned, Unit::kBoolean},
    {"storageBytes", &process_info::storage_bytes},
    {"syscallReadBytes", &process_info::syscall_read_bytes},
    {"hasSecondaryMmu", &process_info::has_secondary_mmu, Unit::kBoolean},
    {"forkSequence", &process_info::fork_sequence},
    {"vdsoPage", &process_info::vdso_page},
};

double ValueOf(const process_info &info, const Column &column) {
  const __s64 value = info.*column.field;
  if (info.gone || value == UNKNOWN) return NAN;
  return column.unit == Unit::kNanoseconds ? value / 1e6 : value;
}

}  // namespace

Napi::Array ProcessColumns(Napi::Env env) {
  Napi::Array names = Napi::Array::New(env);
  for (const Column &column : kColumns) names.Set(names.Length(), column.name);
  return names;
}

size_t ProcessColumnCount() {
  return std::size(kColumns);
}

Napi::Object ProcessObject(Napi::Env env, const process_info &info) {
  Napi::Object object = Napi::Object::New(env);
  for (const Column &column : kColumns) {
    const double value = ValueOf(info, column);
    if (std::isnan(value)) continue;
    if (column.unit == Unit::kBoolean)
      object.Set(column.name, value != 0);
    else
      object.Set(column.name, value);
  }
  return object;
}

void FillProcessRow(const process_info &info, double *row) {
  for (const Column &column : kColumns) *row++ = ValueOf(info, column);
}
