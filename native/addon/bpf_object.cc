#include "bpf_object.h"

#include <bpf/bpf.h>
#include <malloc.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

// Debian builds libbpf.a for executables, so it expects `stderr` in its own image. The linker's
// --wrap points it at this copy.
extern "C" FILE *__real_stderr;
FILE *__wrap_stderr = __real_stderr;

namespace {

// libbpf explains a failed load at length, which only a developer wants to see.
int PrintIfAsked(libbpf_print_level level, const char *format, va_list arguments) {
  if (level == LIBBPF_DEBUG || !getenv("LIBBPF_LOG_LEVEL")) return 0;
  return vfprintf(stderr, format, arguments);
}

}  // namespace

bpf_object_open_opts OpenOptions() {
  libbpf_set_print(PrintIfAsked);
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  // Otherwise libbpf looks in the modules for a type that this kernel lacks, which takes SYS_ADMIN.
  options.btf_custom_path = "/sys/kernel/btf/vmlinux";
  return options;
}

void LoadSkeleton(Napi::Env env, bpf_object_skeleton *skeleton) {
  const int error = bpf_object__load_skeleton(skeleton);
  // Loading parses the kernel's whole BTF, megabytes that malloc would otherwise keep.
  malloc_trim(0);
  if (error) throw SystemError(env, -error, "load the BPF programs");
}

int RunProgram(const bpf_program *program, const void *context, size_t size) {
  bpf_test_run_opts options{};
  options.sz = sizeof(options);
  options.ctx_in = context;
  options.ctx_size_in = size;
  if (bpf_prog_test_run_opts(bpf_program__fd(program), &options)) return -errno;
  return static_cast<int>(options.retval);
}
