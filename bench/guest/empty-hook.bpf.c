// Hooks that do nothing, to show what the kernel's way into a hook costs by itself.
#define SEC(name) __attribute__((section(name), used))

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("fentry/filemap_read")
int file_read(void) {
  return 0;
}

SEC("fentry/shmem_file_read_iter")
int shmem_read(void) {
  return 0;
}
