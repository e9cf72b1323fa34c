export const KERNEL_PARTS = ['slab', 'page_tables', 'stacks', 'sockets', 'other'] as const;
export type KernelPart = (typeof KERNEL_PARTS)[number];

/** What a memory cgroup is charged, with those below it. What its kernel does not tell is left out. */
export interface CgroupCharge {
  /** All of it: processes' memory, page cache and the kernel's part. */
  readonly chargedBytes: number;
  /** Slab, page tables, stacks and sockets. */
  readonly kernelBytes?: number;
  /** Adds up to `kernelBytes`. Version 1 of cgroups gives only the sum. */
  readonly kernelParts?: Readonly<Record<KernelPart, number>>;
  /** The part of `kernelBytes` that reclaim can free, such as dentries. Version 2 only. */
  readonly reclaimableKernelBytes?: number;
  /** Without swap, reclaim can take neither anonymous nor shared memory (tmpfs included). */
  readonly anonBytes?: number;
  readonly shmemBytes?: number;
  /** Memory of any kind that may not be evicted, so it can overlap the two above. */
  readonly lockedBytes?: number;
  /** Swapped out, and so no part of `chargedBytes`. */
  readonly swapBytes?: number;
  /** The swap that it may use: the tightest allowance, at most the node's swap. 0 without swap, or with a swappiness of 0. */
  readonly swapLimitBytes?: number;
  /** The tightest limit of the cgroup and those above it. Absent if there is none. */
  readonly limitBytes?: number;
  /** Processes killed for lack of memory since the cgroup was made. */
  readonly oomKills?: number;
  /** Evicted and then needed again, since the cgroup was made. It climbs fast under thrashing. */
  readonly refaultedBytes?: number;
  /** The kernel leaves many refaults out of that, so few of them prove nothing. */
  readonly undercountsRefaults?: boolean;
}
