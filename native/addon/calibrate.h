#pragma once

#include <napi.h>

struct probe_bpf;

// Fills in the exchange's layout, proving it by a walk to a page of our own.
void Calibrate(Napi::Env env, const probe_bpf &probe);
