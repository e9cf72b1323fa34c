import { KERNEL_PARTS, type CgroupCharge } from '../model/charge.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import type { MetricDefinition } from './definition.js';

type Metric = MetricDefinition<TargetSnapshot>;

function bytesOf(
  field: Exclude<keyof CgroupCharge, 'kernelParts' | 'undercountsRefaults'>,
  name: string,
  help: string,
): Metric {
  return {
    name: `memheat_${name.replaceAll('.', '_')}_bytes`,
    otelName: `memheat.${name}`,
    unit: 'By',
    type: 'gauge',
    help,
    read: ({ charge }, emit) => emit(charge?.[field]),
  };
}

/** What the kernel says of a target that is a memory cgroup. None of it is sampled. */
export const CHARGE_METRICS: readonly Metric[] = [
  bytesOf(
    'chargedBytes',
    'charged',
    "The cgroup's charge: its processes' memory, page cache and the kernel's part.",
  ),
  bytesOf('anonBytes', 'charged.anon', 'Anonymous memory in the charge.'),
  bytesOf('shmemBytes', 'charged.shmem', 'Shared memory and tmpfs in the charge.'),
  bytesOf(
    'lockedBytes',
    'charged.locked',
    'Memory of any kind in the charge that may not be evicted.',
  ),
  bytesOf(
    'kernelBytes',
    'kernel',
    "The kernel's part of the charge: slab, page tables, stacks and sockets.",
  ),
  {
    name: 'memheat_kernel_part_bytes',
    otelName: 'memheat.kernel.part',
    unit: 'By',
    type: 'gauge',
    help: "The kernel's part by its use. Only on cgroup v2.",
    labels: ['part'],
    read({ charge }, emit) {
      for (const part of KERNEL_PARTS) emit(charge?.kernelParts?.[part], { part });
    },
  },
  bytesOf(
    'reclaimableKernelBytes',
    'kernel.reclaimable',
    'Slab that reclaim can free, such as dentries. Only on cgroup v2.',
  ),
  bytesOf(
    'limitBytes',
    'limit',
    'The tightest memory limit of the cgroup and those above it. Absent if there is none.',
  ),
  bytesOf('swapBytes', 'swap', "The cgroup's memory that is swapped out."),
  bytesOf(
    'swapLimitBytes',
    'swap.limit',
    'The swap that the cgroup may use at its limit. 0 if it has none.',
  ),
  {
    name: 'memheat_oom_kills_total',
    otelName: 'memheat.oom_kills',
    unit: '{process}',
    type: 'counter',
    help: "The cgroup's processes that were killed for lack of memory.",
    outlivesTarget: true,
    read: ({ charge }, emit) => emit(charge?.oomKills),
  },
  {
    name: 'memheat_refaulted_bytes_total',
    otelName: 'memheat.refaulted',
    unit: 'By',
    type: 'counter',
    help: 'Bytes that were evicted and then needed again. It climbs fast when the cgroup thrashes.',
    read: ({ charge }, emit) => emit(charge?.refaultedBytes),
  },
  {
    name: 'memheat_refaults_undercounted',
    otelName: 'memheat.refaults_undercounted',
    unit: '',
    type: 'gauge',
    help: '1 where few refaults prove nothing: with the multi-generational LRU before Linux 6.5. Otherwise absent.',
    read: ({ charge }, emit) => emit(charge?.undercountsRefaults ? 1 : undefined),
  },
];
