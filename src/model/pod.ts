import type { TargetLabels } from './snapshot.js';

export const LEFTOVER_KINDS = ['shmem', 'file', 'other'] as const;

/** What a pod's cgroup is charged, with its containers. What its kernel does not tell is left out. */
export interface PodMemory {
  readonly chargedBytes: number;
  readonly limitBytes?: number;
  /** Of the charge, since the pod began. */
  readonly peakBytes?: number;
  /** In any of its containers, also those that have gone. */
  readonly oomKills?: number;
  /** Belongs to no running container: an init container or an earlier run has left it. */
  readonly leftoverBytes: Readonly<Record<(typeof LEFTOVER_KINDS)[number], number>>;
}

export interface PodSnapshot extends PodMemory {
  readonly labels: TargetLabels;
}
