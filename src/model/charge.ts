/** What a memory cgroup is charged. Whatever its kernel does not tell is left out. */
export interface CgroupCharge {
  /** All of it: processes' memory, page cache and the kernel's part. */
  readonly chargedBytes: number;
  /** Slab, page tables, stacks and sockets. */
  readonly kernelBytes?: number;
  readonly swapBytes?: number;
  /** The tightest limit of the cgroup and those above it. Absent if there is none. */
  readonly limitBytes?: number;
}
