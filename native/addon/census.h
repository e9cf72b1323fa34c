#pragma once

#include <napi.h>

#include <memory>

#include "frame_ages.h"
#include "frame_set.h"

// The frames of one target and their ages. src/probe/sweep/native.ts describes the methods.
class Census : public Napi::ObjectWrap<Census> {
 public:
  static Napi::Function Class(Napi::Env env);
  explicit Census(const Napi::CallbackInfo &info) : ObjectWrap(info) {}

 private:
  void Begin(const Napi::CallbackInfo &info);
  Napi::Value Read(const Napi::CallbackInfo &info);
  Napi::Value Finish(const Napi::CallbackInfo &info);
  Napi::Value ClaimMapped(const Napi::CallbackInfo &info);
  Napi::Value ClaimFrames(const Napi::CallbackInfo &info);
  void IdleAges(const Napi::CallbackInfo &info);
  void Glance(const Napi::CallbackInfo &info);
  void Note(const Napi::CallbackInfo &info);
  void Regroup(const Napi::CallbackInfo &info);
  void Forget(const Napi::CallbackInfo &info);

  FrameSet &Round(Napi::Env env);
  void TakeInNotes();

  FrameAges ages_;
  std::unique_ptr<FrameSet> round_;
  // The frames of the last round that no part has claimed yet, if they were kept.
  FrameSet unclaimed_;
  // Accesses that were seen between rounds.
  FrameSet notes_;
};
