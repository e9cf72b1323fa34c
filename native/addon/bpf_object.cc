#include "bpf_object.h"

#include <bpf/bpf.h>
#include <malloc.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

#include "memheat.h"
#include "resources.h"

// Debian builds libbpf.a for executables, so it expects `stderr` in its own image. The linker's
// --wrap points it at this copy.
extern "C" FILE *__real_stderr;
FILE *__wrap_stderr = __real_stderr;

namespace {

constexpr int kLargeBlockBytes = 1 << 20;

// The line in which the verifier gave its reason for the last program that it refused.
thread_local std::string refusal;

// Its log ends with that reason, then a line of statistics. A field that this kernel lacks is
// named by libbpf in the same place.
void KeepRefusal(const std::string &message) {
  const size_t end = message.rfind("\nprocessed ");
  if (end == std::string::npos || end == 0) return;
  const size_t start = message.rfind('\n', end - 1) + 1;
  refusal = message.substr(start, end - start);
}

// libbpf explains a failed load at length, which only a developer wants to see.
int OnMessage(libbpf_print_level level, const char *format, va_list arguments) {
  char *text;
  if (level == LIBBPF_DEBUG || vasprintf(&text, format, arguments) < 0) return 0;
  if (getenv("LIBBPF_LOG_LEVEL")) fputs(text, stderr);
  KeepRefusal(text);
  free(text);
  return 0;
}

// Linux 5.10 has no programs of the type "syscall". It calls a type that it does not know invalid;
// any other answer is a refusal, which loading our own programs will report.
bool HasSyscallPrograms() {
  const bpf_insn return_0[] = {{BPF_ALU64 | BPF_MOV | BPF_K, 0, 0, 0, 0},
                               {BPF_JMP | BPF_EXIT, 0, 0, 0, 0}};
  bpf_prog_load_opts options{};
  options.sz = sizeof(options);
  options.prog_flags = BPF_F_SLEEPABLE;
  const Descriptor program(
      bpf_prog_load(BPF_PROG_TYPE_SYSCALL, nullptr, "GPL", return_0, 2, &options));
  return program.valid() || errno != EINVAL;
}

// Without that type they stay raw tracepoint programs, which also run in the caller's thread.
void RetypeOnDemandPrograms(bpf_object *object) {
  bpf_program *program;
  bpf_object__for_each_program(program, object) {
    if (strcmp(bpf_program__section_name(program), ON_DEMAND) != 0) continue;
    bpf_program__set_type(program, BPF_PROG_TYPE_SYSCALL);
    bpf_program__set_flags(program, BPF_F_SLEEPABLE);
  }
}

}  // namespace

bpf_object_open_opts OpenOptions() {
  // libbpf parses the kernel's whole BTF, again and again. After the first time malloc would take
  // such megabytes from a thread's own heap, whose top not even malloc_trim gives back.
  mallopt(M_MMAP_THRESHOLD, kLargeBlockBytes);
  mallopt(M_TRIM_THRESHOLD, kLargeBlockBytes);
  libbpf_set_print(OnMessage);
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  // Otherwise libbpf looks in the modules for a type that this kernel lacks, which takes SYS_ADMIN.
  options.btf_custom_path = "/sys/kernel/btf/vmlinux";
  return options;
}

void LoadSkeleton(Napi::Env env, bpf_object_skeleton *skeleton) {
  if (HasSyscallPrograms()) RetypeOnDemandPrograms(*skeleton->obj);
  refusal.clear();
  const int error = bpf_object__load_skeleton(skeleton);
  malloc_trim(0);
  if (!error) return;
  Napi::Error failure = SystemError(env, -error, "load the BPF programs");
  if (!refusal.empty()) failure.Set("refusal", refusal);
  throw failure;
}

int RunProgram(const bpf_program *program, const void *context, size_t size) {
  bpf_test_run_opts options{};
  options.sz = sizeof(options);
  options.ctx_in = context;
  options.ctx_size_in = size;
  if (bpf_prog_test_run_opts(bpf_program__fd(program), &options)) return -errno;
  return static_cast<int>(options.retval);
}
