// The kfunc route. An object of its own, since it loads only where the module is loaded.
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "../native/kmod/memheat_kfunc.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

__u64 entries[MEMHEAT_KFUNC_BATCH];

extern int bpf_memheat_test_and_clear(int pidfd, void *entries, __u32 entries__sz, __u32 count,
                                      __u32 clear) __ksym;

SEC("syscall")
int test_and_clear(struct memheat_kfunc_request *request) {
  return bpf_memheat_test_and_clear(request->pidfd, entries, sizeof entries, request->count,
                                    request->clear);
}
