#pragma once

#include <bpf/libbpf.h>
#include <napi.h>

#include <memory>

#include "resources.h"

// Embeds NAME.bpf.o, which the build leaves on the assembler's search path.
#define EMBED_BPF_OBJECT(name)                                                                 \
  asm(".pushsection .rodata\n.balign 8\n" #name "_start:\n.incbin \"" #name ".bpf.o\"\n" #name \
      "_end:\n.popsection");                                                                   \
  extern "C" __attribute__((visibility("hidden"))) const char name##_start[], name##_end[]

// A loaded object of syscall programs, with its globals mapped. Nothing is pinned or attached,
// so the kernel frees all of it when the descriptors close.
class BpfObject {
 public:
  void Load(Napi::Env env, const char *start, const char *end);
  void Close();

  int Program(Napi::Env env, const char *name) const;
  // Throws once the object is closed.
  void *Globals(Napi::Env env) const;
  // The program's result, or a negative errno.
  static int Run(int program, const void *context, size_t size);

 private:
  std::unique_ptr<bpf_object, decltype(&bpf_object__close)> object_{nullptr, bpf_object__close};
  Mapping globals_;
};
