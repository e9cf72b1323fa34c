// Puts the kfunc in one situation after another, and prints its answers as a JSON object.
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/kvm.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "kfunc.h"

static int self;

static char *map(size_t bytes, int flags, int advice) {
  char *space = mmap(NULL, 2 * bytes + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *memory = space + HUGE_PAGE - (uintptr_t)space % HUGE_PAGE;
  if (mmap(memory, bytes, PROT_READ | PROT_WRITE, flags | MAP_FIXED | MAP_ANONYMOUS, -1, 0) !=
      memory)
    err(1, "mmap");
  madvise(memory, bytes, advice);
  memset(memory, 1, bytes);
  return memory;
}

// Asks about the first three pages.
static void print_flags(const char *name, char *memory, bool clear) {
  for (int i = 0; i < 3; i++) entries[i] = (uintptr_t)memory / PAGE + i;
  if (run_kfunc(self, 3, clear) < 0) errx(1, "%s failed", name);
  printf("\"%s\":[%llu,%llu,%llu]", name, entries[0], entries[1], entries[2]);
}

static void print_life_cycle(const char *name, char *memory) {
  printf(",\"%s\":{", name);
  print_flags("filled", memory, true);
  putchar(',');
  print_flags("untouched", memory, false);
  putchar(',');
  *(volatile char *)(memory + PAGE) = 2;
  print_flags("tested", memory, false);
  putchar(',');
  print_flags("cleared", memory, true);
  putchar(',');
  print_flags("afterwards", memory, false);
  putchar('}');
}

// smaps counts a page as referenced by the same marks as reclaim does.
static int referenced_kib(char *memory) {
  FILE *smaps = fopen("/proc/self/smaps", "r");
  char line[512];
  unsigned long start, end, mapping = 0;
  int kib = -1;
  while (fgets(line, sizeof line, smaps)) {
    if (sscanf(line, "%lx-%lx ", &start, &end) == 2) mapping = start;
    if (mapping == (uintptr_t)memory) sscanf(line, "Referenced: %d", &kib);
  }
  fclose(smaps);
  return kib;
}

static void print_hand_over(void) {
  char *memory = map(3 * PAGE, MAP_PRIVATE, MADV_NORMAL);
  madvise(memory, 3 * PAGE, MADV_COLD);  // forgets the filling
  *(volatile char *)(memory + PAGE) = 2;
  printf(",\"handOver\":{");
  print_flags("cleared", memory, true);
  printf(",\"referencedKib\":%d}", referenced_kib(memory));
}

static void pin_to(int cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  if (sched_setaffinity(0, sizeof set, &set)) err(1, "sched_setaffinity");
}

// A process on another CPU never lets go of its TLB entry unless it is flushed.
static void print_remote_flush(void) {
  enum { ROUNDS = 100 };
  volatile unsigned *counter = (unsigned *)map(PAGE, MAP_SHARED, MADV_NORMAL);
  pid_t child = fork();
  pin_to(child ? 0 : 1);
  while (!child) ++*counter;
  int pidfd = open_pidfd(child), seen = 0;
  for (int round = 0; round < ROUNDS; round++) {
    for (unsigned from = *counter; *counter - from < 3;) continue;
    entries[0] = (uintptr_t)counter / PAGE;
    seen += run_kfunc(pidfd, 1, true) >= 0 && entries[0] & MEMHEAT_KFUNC_CLEARED;
  }
  kill(child, SIGKILL);
  waitpid(child, NULL, 0);
  printf(",\"spinning\":{\"rounds\":%d,\"seen\":%d}", ROUNDS, seen);
  printf(",\"exitedProcess\":%d", run_kfunc(pidfd, 1, true));
}

static void print_foreign_addresses(void) {
  char *unmapped = map(PAGE, MAP_PRIVATE, MADV_NORMAL), *mapped = map(PAGE, MAP_PRIVATE, 0);
  munmap(unmapped, PAGE);
  entries[0] = (uintptr_t)unmapped / PAGE;
  entries[1] = 0xffffffff81000000 / PAGE;
  entries[2] = 0xffffffffff600000 / PAGE;                // vsyscall
  entries[3] = (1ull << 52) + (uintptr_t)mapped / PAGE;  // would wrap around to a mapped page
  run_kfunc(self, 4, true);
  printf(",\"foreign\":[%llu,%llu,%llu,%llu]", entries[0], entries[1], entries[2], entries[3]);
}

static void print_secondary_mmu(void) {
  int kvm = open("/dev/kvm", O_RDWR);
  if (kvm < 0) return;
  if (ioctl(kvm, KVM_CREATE_VM, 0) < 0) err(1, "KVM_CREATE_VM");
  print_life_cycle("secondaryMmu", map(3 * PAGE, MAP_PRIVATE, MADV_NORMAL));
}

static void drop_ptrace_capability(void) {
  struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
  struct __user_cap_data_struct sets[2];
  if (syscall(SYS_capget, &header, sets)) err(1, "capget");
  sets[0].effective &= ~CAP_TO_MASK(CAP_SYS_PTRACE);
  if (syscall(SYS_capset, &header, sets)) err(1, "capset");
}

int main(void) {
  load_kfunc();
  self = open_pidfd(getpid());
  printf("{\"features\":%d", run_kfunc(-1, 0, false));
  print_life_cycle("private", map(3 * PAGE, MAP_PRIVATE, MADV_NORMAL));
  print_life_cycle("shared", map(3 * PAGE, MAP_SHARED, MADV_NORMAL));
  print_life_cycle("locked", map(3 * PAGE, MAP_PRIVATE | MAP_LOCKED, MADV_NORMAL));
  print_life_cycle("transparent", map(HUGE_PAGE, MAP_PRIVATE, MADV_HUGEPAGE));
  print_life_cycle("hugetlb", map(HUGE_PAGE, MAP_PRIVATE | MAP_HUGETLB, MADV_NORMAL));
  print_life_cycle("sharedHugetlb", map(HUGE_PAGE, MAP_SHARED | MAP_HUGETLB, MADV_NORMAL));
  char *large_folio = map(HUGE_PAGE, MAP_PRIVATE, MADV_HUGEPAGE);
  mprotect(large_folio + HUGE_PAGE - PAGE, PAGE, PROT_READ);  // splits the entry, not the folio
  print_life_cycle("largeFolio", large_folio);
  print_hand_over();
  print_foreign_addresses();
  fflush(stdout);
  print_remote_flush();
  print_secondary_mmu();

  printf(",\"closedFd\":%d", run_kfunc(999, 1, true));
  printf(",\"otherFd\":%d", run_kfunc(bpf_program__fd(skeleton->progs.test_and_clear), 1, true));
  printf(",\"kernelThread\":%d", run_kfunc(open_pidfd(2), 1, true));
  printf(",\"tooMany\":%d", run_kfunc(self, MEMHEAT_KFUNC_BATCH + 1, true));
  drop_ptrace_capability();
  printf(",\"withoutCapability\":%d}\n", run_kfunc(open_pidfd(getppid()), 1, true));
  return 0;
}
