#pragma once

#include <napi.h>

#include "bpf_object.h"
#include "memheat.h"

struct probe_bpf;

// The page-table walker: bpf/probe.bpf.c, loaded and calibrated.
class Walker : public Napi::ObjectWrap<Walker> {
 public:
  static Napi::Function Class(Napi::Env env);
  // The programs of an argument, checked to be an open Walker.
  static probe_bpf &ProgramsArgument(const Napi::CallbackInfo &info, size_t index);
  static void RunOrThrow(Napi::Env env, const bpf_program *program, const request &call);

  explicit Walker(const Napi::CallbackInfo &info);

 private:
  exchange *Exchange(Napi::Env env) const;
  void RunPages(const Napi::CallbackInfo &info, size_t first_argument, const bpf_program *program,
                request call);

  Napi::Value Levels(const Napi::CallbackInfo &info);
  Napi::Value ProgramType(const Napi::CallbackInfo &info);
  Napi::Value Inspect(const Napi::CallbackInfo &info);
  void InspectAll(const Napi::CallbackInfo &info);
  void Walk(const Napi::CallbackInfo &info);
  void DescribeFrames(const Napi::CallbackInfo &info);
  void ScanTables(const Napi::CallbackInfo &info);
  Napi::Value ScanExtents(const Napi::CallbackInfo &info);
  void Close(const Napi::CallbackInfo &info);

  BpfObject<probe_bpf> object_;
};
