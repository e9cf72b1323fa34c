import type { PodSnapshot } from './pod.js';

/** How the search for a node's containers is going. */
export interface DiscoveryStatus {
  /** Absent where no API server is set. */
  readonly isApiServerUp?: boolean;
  /** Containers that are left alone because their pod's opt-out or sandbox cannot be known. */
  readonly waitingContainers: number;
  /** Set while nothing is watched for want of the API server. A restart would not help. */
  readonly problem?: string;
}

export interface DiscoveryListener {
  /** Called whenever the status changes. */
  reportDiscovery?(status: DiscoveryStatus): void;
  reportPods?(pods: readonly PodSnapshot[]): void;
}
