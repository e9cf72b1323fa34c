// A 32-bit target with 64 MiB, of which 16 are hot. It has no libc, so it builds without multilib.
#define MIB (1 << 20)

enum { SYS_WRITE = 4, SYS_NANOSLEEP = 162, SYS_PRCTL = 172, SYS_MADVISE = 219 };
enum { PR_SET_PDEATHSIG = 1, SIGKILL = 9, MADV_NOHUGEPAGE = 15 };

static volatile char memory[64 * MIB] __attribute__((aligned(4096)));

static void call(int number, long first, long second, long third) {
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(third) : "memory");
}

static void touch(int bytes) {
  for (int at = 0; at < bytes; at += 4096) memory[at]++;
}

void _start(void) {
  static const long pause[2] = {0, 5000000};
  call(SYS_PRCTL, PR_SET_PDEATHSIG, SIGKILL, 0);
  call(SYS_MADVISE, (long)memory, sizeof(memory), MADV_NOHUGEPAGE);
  touch(sizeof(memory));
  call(SYS_WRITE, 1, (long)"{}\n", 3);
  for (;; call(SYS_NANOSLEEP, (long)pause, 0, 0)) touch(16 * MIB);
}
