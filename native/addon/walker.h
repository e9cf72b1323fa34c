#pragma once

#include <napi.h>

#include "bpf_object.h"
#include "memheat.h"

// The page-table walker: bpf/probe.bpf.c, loaded and calibrated.
class Walker : public Napi::ObjectWrap<Walker> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit Walker(const Napi::CallbackInfo &info);

 private:
  exchange *Exchange(Napi::Env env) const;
  void RunPages(const Napi::CallbackInfo &info, size_t first_argument, int program, request call);

  Napi::Value Levels(const Napi::CallbackInfo &info);
  Napi::Value Inspect(const Napi::CallbackInfo &info);
  void Walk(const Napi::CallbackInfo &info);
  void DescribeFrames(const Napi::CallbackInfo &info);
  void ScanTables(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  BpfObject object_;
  int walk_pages_, describe_frames_, scan_tables_, inspect_process_;
};
