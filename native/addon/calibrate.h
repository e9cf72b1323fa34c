#pragma once

#include "bpf_object.h"

// Fills in the exchange's layout, proving it by a walk to a page of our own.
void Calibrate(Napi::Env env, const BpfObject &object);
