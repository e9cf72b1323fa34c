// Node cannot listen for real-time signals, and dies of them.
#pragma once

#include <napi.h>

// relayRealTimeSignals(pid): sends each on to that process from now on. With 0 they are fatal
// again.
void RelayRealTimeSignals(const Napi::CallbackInfo &info);
