#include "bpf_object.h"

#include <bpf/bpf.h>
#include <malloc.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "arguments.h"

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

void BpfObject::Load(Napi::Env env, const char *start, const char *end) {
  libbpf_set_print(PrintIfAsked);
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  options.object_name = "memheat";
  // Otherwise libbpf looks in the modules for a type that this kernel lacks, which takes SYS_ADMIN.
  options.btf_custom_path = "/sys/kernel/btf/vmlinux";
  object_.reset(bpf_object__open_mem(start, end - start, &options));
  if (libbpf_get_error(object_.get())) {
    const int error = errno;
    object_.release();
    throw SystemError(env, error, "open the BPF object");
  }

  const int error = bpf_object__load(object_.get());
  // Loading parses the kernel's whole BTF, megabytes that malloc would otherwise keep.
  malloc_trim(0);
  if (error) throw SystemError(env, -error, "load the BPF programs");

  const bpf_map *bss = bpf_object__find_map_by_name(object_.get(), "memheat.bss");
  if (!bss) throw SystemError(env, ENOENT, "find the BPF programs' memory");
  if (!globals_.Map(bpf_map__value_size(bss), PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(bss)))
    throw SystemError(env, errno, "map the BPF programs' memory");
}

void BpfObject::Close() {
  globals_.Reset();
  object_.reset();
}

int BpfObject::Program(Napi::Env env, const char *name) const {
  const bpf_program *program = bpf_object__find_program_by_name(object_.get(), name);
  if (!program) throw SystemError(env, ENOENT, std::string("find the BPF program ") + name);
  return bpf_program__fd(program);
}

void *BpfObject::Globals(Napi::Env env) const {
  if (!globals_.get()) throw SystemError(env, EBADF, "use a closed probe");
  return globals_.get();
}

int BpfObject::Run(int program, const void *context, size_t size) {
  bpf_test_run_opts options{};
  options.sz = sizeof(options);
  options.ctx_in = context;
  options.ctx_size_in = size;
  if (bpf_prog_test_run_opts(program, &options)) return -errno;
  return static_cast<int>(options.retval);
}
