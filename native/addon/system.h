#pragma once

#include <napi.h>

// threadCpuMs(): the CPU time of the calling thread.
Napi::Value ThreadCpuMs(const Napi::CallbackInfo &info);

// mappingEnds(mapsPath, pages, ends): where the mapping of each page ends, or 0 if it has none.
// Needs Linux 6.11.
void MappingEnds(const Napi::CallbackInfo &info);
