// A process's counters as JavaScript sees them: one object, or one row of a Float64Array.
#pragma once

#include <napi.h>

#include "memheat.h"

// The names of a row's columns, in order.
Napi::Array ProcessColumns(Napi::Env env);
size_t ProcessColumnCount();

// What the kernel does not count is left out of an object, and NaN in a row.
Napi::Object ProcessObject(Napi::Env env, const process_info &info);
// All of the row is NaN for a process that is gone.
void FillProcessRow(const process_info &info, double *row);
