#pragma once

#include <napi.h>

// flushByOverlap(processes, pages, flushed): has the kernel flush each process's whole TLB, by
// advising its page from two threads at once. `flushed` gets 1 where the two ran side by side.
void FlushByOverlap(const Napi::CallbackInfo &info);
