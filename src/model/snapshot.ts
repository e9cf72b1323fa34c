// The model: the words that every other folder shares. It imports from none of them.
//
// A snapshot is immutable, and what is unknown is absent from it, never zero.
import type { Breakdown, Growth } from './breakdown.js';
import type { CgroupCharge } from './charge.js';
import type { DiscoveryStatus } from './discovery.js';
import type { Heap } from './heap.js';
import type { PageRange } from './memory.js';
import type { PodSnapshot } from './pod.js';
import type { ReclaimStatus } from './reclaim.js';
import type { RouteName } from './routes.js';
import type { BorrowedCache, RegionsView, WindowEstimate, WorkingSetView } from './views.js';

export const TARGET_LABELS = [
  'namespace',
  'pod',
  'container',
  'pod_uid',
  'container_id',
  'cgroup',
  'pid',
  'comm',
  'physical',
  'unit',
  'name',
  'image',
] as const;
export type TargetLabels = Readonly<Partial<Record<(typeof TARGET_LABELS)[number], string>>>;

/** A named stretch of a process's addresses: "[heap]", "[stack]", a file's path, or "" if anonymous. */
export interface NamedMapping extends PageRange {
  readonly pid: number;
  readonly name: string;
}

export interface TargetSnapshot {
  readonly id: string;
  readonly labels: TargetLabels;
  readonly processes: number;
  /** Absent until the target has had its first turn, or while it cannot be read. */
  readonly workingSet?: WorkingSetView;
  /** When that came, by `performance.now()`. Its ages count back from then. */
  readonly reportedMs?: number;
  /** Only for a target that is a memory cgroup. */
  readonly charge?: CgroupCharge;
  /** The peak of its charge before it was watched, less the page cache that it had at the start. */
  readonly earlierPeakBytes?: number;
  /** By window, ascending. Only for a cgroup, where the page cache's hooks run. */
  readonly borrowedCache?: readonly BorrowedCache[];
  /** Of the pod that it is a container of. */
  readonly pod?: PodSnapshot;
  /** Of the largest of its processes that is a runtime with one. */
  readonly heap?: Heap;
  /** Only where one was asked for, and by NUMA node on a machine that has several. */
  readonly breakdown?: Breakdown;
  /** Absent until it has been watched for long enough. */
  readonly growth?: Growth;
  /** Only for a target that was given a rule. */
  readonly reclaim?: ReclaimStatus;
  /** The last aggregation; absent until there is one. */
  readonly regions?: RegionsView;
  /** Clears are held back because the target's cgroup is under memory pressure. */
  readonly backingOff: boolean;
  /** One of its processes has mapped some pages more than once, so the kernel's RSS is too high. */
  readonly repeatsPages?: boolean;
  /** The budget is stretching this target's intervals or shrinking its panel. */
  readonly budgetLimited: boolean;
}

/** The sampler's own cost and trouble, counted since it started. */
export interface SamplerStats {
  readonly cpuSeconds: number;
  /** The share of one core that sampling may use. */
  readonly cpuBudget: number;
  readonly pagesRead: number;
  readonly pagesCleared: number;
  /** Reads that came too late to measure their window, and aggregations that ran long. */
  readonly overruns: number;
  /** By cause: an errno name, "worker" or "internal". */
  readonly errors: Readonly<Record<string, number>>;
}

/** Immutable. A target's snapshot stays the same object until something in it changes. */
export interface Snapshot {
  readonly route: RouteName;
  readonly targets: readonly TargetSnapshot[];
  /** The last snapshots of the cgroups that were removed in the last minutes, oldest first. */
  readonly ended?: readonly TargetSnapshot[];
  /** Only where pods are discovered. */
  readonly pods?: readonly PodSnapshot[];
  readonly stats: SamplerStats;
  /** Only where containers are discovered. */
  readonly discovery?: DiscoveryStatus;
}

/** How old a window's samples are by now. On a full node a view stands for a long time. */
export function ageSecondsOf(
  { ageSeconds }: WindowEstimate,
  { reportedMs }: Pick<TargetSnapshot, 'reportedMs'>,
): number | undefined {
  if (ageSeconds === undefined || reportedMs === undefined) return ageSeconds;
  // Whole seconds, so that a scrape and a push of a fresh view agree.
  const waitedSeconds = Math.floor((performance.now() - reportedMs) / 1000);
  return Math.round((ageSeconds + waitedSeconds) * 1000) / 1000;
}
