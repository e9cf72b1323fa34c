#pragma once

#include <napi.h>

// threadCpuMs(): the CPU time of the calling thread.
Napi::Value ThreadCpuMs(const Napi::CallbackInfo &info);

// trySystemCall(name): the errno's name with which bpf, pidfd_open or process_madvise answers
// invalid arguments. Any but EINVAL means that the call is filtered, or that the kernel lacks it.
Napi::Value TrySystemCall(const Napi::CallbackInfo &info);

// mappingEnds(mapsPath, pages, ends): where the mapping of each page ends, or 0 if it has none.
// Throws ENOTTY on a kernel without PROCMAP_QUERY, and ESRCH if the main thread has exited.
void MappingEnds(const Napi::CallbackInfo &info);
Napi::Value CachedPages(const Napi::CallbackInfo &info);
