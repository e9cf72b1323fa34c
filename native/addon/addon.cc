// The addon's exports. It moves batches and makes system calls; all policy is in src/probe.
#include <napi.h>

#include "byte_locks.h"
#include "cache_tracer.h"
#include "census.h"
#include "cpu_reservation.h"
#include "kfunc.h"
#include "large_folio.h"
#include "memheat.h"
#include "memheat_kfunc.h"
#include "page_size.h"
#include "process.h"
#include "process_info.h"
#include "shared_test_memory.h"
#include "signal_relay.h"
#include "system.h"
#include "test_file.h"
#include "test_memory.h"
#include "tlb_flush.h"
#include "walker.h"

namespace {

// TypeScript repeats these as literals, and a test holds the two sides together.
Napi::Object Constants(Napi::Env env) {
  Napi::Object constants = Napi::Object::New(env);
#define EXPORT(name) constants.Set(#name, static_cast<double>(name))
  EXPORT(PAGE_PRESENT);
  EXPORT(PAGE_ACCESSED);
  EXPORT(PAGE_SWAPPED);
  EXPORT(PAGE_NO_ACCESS);
  EXPORT(PAGE_ANON);
  EXPORT(PAGE_SHMEM);
  EXPORT(PAGE_HUGETLB);
  EXPORT(PAGE_LOCKED);
  EXPORT(PAGE_ON_LRU);
  EXPORT(PAGE_SHARED);
  EXPORT(PAGE_FOLIO_WHOLE);
  EXPORT(PAGE_FOLIO_ACCESSED);
  EXPORT(PAGE_YOUNG);
  EXPORT(PAGE_DIRTY);
  EXPORT(PAGE_LAZYFREE);
  EXPORT(PAGE_PINNED);
  EXPORT(PAGE_REFERENCED);
  EXPORT(PAGE_ACTIVE);
  EXPORT(LEAF_ORDER_SHIFT);
  EXPORT(FOLIO_ORDER_SHIFT);
  EXPORT(MEMHEAT_KFUNC_PRESENT);
  EXPORT(MEMHEAT_KFUNC_ACCESSED);
  EXPORT(MEMHEAT_KFUNC_CLEARED);
  EXPORT(MEMHEAT_KFUNC_UNOBSERVED);
  EXPORT(MEMHEAT_KFUNC_HAS_IDLE_FLAG);
#undef EXPORT
  constants.Set("TABLE_ENTRIES", TableEntries());
  constants.Set("BITMAP_WORDS", TableEntries() / 32);
  return constants;
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("constants", Constants(env));
  exports.Set("pageBytes", PageBytes());
  exports.Set("processColumns", ProcessColumns(env));
  exports.Set("ByteLocks", ByteLocks::Class(env));
  exports.Set("CacheTracer", CacheTracer::Class(env));
  exports.Set("Census", Census::Class(env));
  exports.Set("Kfunc", Kfunc::Class(env));
  exports.Set("LargeFolio", LargeFolio::Class(env));
  exports.Set("Process", Process::Class(env));
  exports.Set("SharedTestMemory", SharedTestMemory::Class(env));
  exports.Set("TestFile", TestFile::Class(env));
  exports.Set("TestMemory", TestMemory::Class(env));
  exports.Set("Walker", Walker::Class(env));
  exports.Set("cachedPages", Napi::Function::New<CachedPages>(env));
  exports.Set("firstParameters", Napi::Function::New<FirstParameters>(env));
  exports.Set("flushByOverlap", Napi::Function::New<FlushByOverlap>(env));
  exports.Set("mappingEnds", Napi::Function::New<MappingEnds>(env));
  exports.Set("relayRealTimeSignals", Napi::Function::New<RelayRealTimeSignals>(env));
  exports.Set("threadCpuMs", Napi::Function::New<ThreadCpuMs>(env));
  exports.Set("trySystemCall", Napi::Function::New<TrySystemCall>(env));
  exports.Set("withReservedCpu", Napi::Function::New<WithReservedCpu>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(memheat, Init)
