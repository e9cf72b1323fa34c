#pragma once

#include <napi.h>

// threadCpuMs(): the CPU time of the calling thread.
Napi::Value ThreadCpuMs(const Napi::CallbackInfo &info);

// mappingEnds(mapsPath, pages, ends): where the mapping of each page ends, or 0 if it has none.
// Throws ENOTTY on a kernel without PROCMAP_QUERY, and ESRCH if the main thread has exited.
void MappingEnds(const Napi::CallbackInfo &info);
