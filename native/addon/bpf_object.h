#pragma once

#include <bpf/libbpf.h>
#include <napi.h>

#include <cerrno>
#include <memory>

#include "arguments.h"

// The options with which every object is opened.
bpf_object_open_opts OpenOptions();
// If the verifier refuses a program, the error's `refusal` is the reason that it gave.
void LoadSkeleton(Napi::Env env, bpf_object_skeleton *skeleton);
// Runs a program once in this thread. Gives its result, or a negative errno.
int RunProgram(const bpf_program *program, const void *context, size_t size);

// Owns the skeleton that the build generates from bpf/NAME.bpf.c: struct NAME_bpf, in NAME.skel.h.
// Nothing is pinned, so the kernel frees all of it when the descriptors close.
template <typename Skeleton>
class BpfObject {
 public:
  // Takes NAME_bpf__open_opts and NAME_bpf__destroy. Set the constants in rodata before Load().
  BpfObject(Napi::Env env, Skeleton *(*open)(const bpf_object_open_opts *),
            void (*destroy)(Skeleton *))
      : skeleton_(nullptr, destroy) {
    const bpf_object_open_opts options = OpenOptions();
    skeleton_.reset(open(&options));
    if (!skeleton_) throw SystemError(env, errno, "open the BPF object");
  }

  void Load(Napi::Env env) { LoadSkeleton(env, Get(env).skeleton); }
  void Close() { skeleton_.reset(); }

  // Throws once the object is closed.
  Skeleton &Get(Napi::Env env) const {
    if (!skeleton_) throw SystemError(env, EBADF, "use a closed probe");
    return *skeleton_;
  }

 private:
  std::unique_ptr<Skeleton, void (*)(Skeleton *)> skeleton_;
};
