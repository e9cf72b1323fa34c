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

export type QosClass = 'Guaranteed' | 'Burstable' | 'BestEffort';

/** What a patch must know of a container. */
export interface ContainerSpec {
  readonly list: 'containers' | 'initContainers';
  /** Its request for CPU equals its limit, as all of a Guaranteed pod's do. */
  readonly hasFixedCpu: boolean;
  /** An init container that runs to its end, which no resize may touch. */
  readonly runsOnce?: boolean;
}

export interface PodSnapshot extends Partial<PodMemory> {
  readonly labels: TargetLabels;
  readonly qosClass?: QosClass;
  /** By name. An ephemeral container has no resources, and is not here. */
  readonly containers?: ReadonlyMap<string, ContainerSpec>;
}
