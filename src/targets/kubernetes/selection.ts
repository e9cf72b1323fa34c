import type { KubernetesSettings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { ContainerIdentity } from './cgroup-path.js';
import type { Pod } from './pod.js';

export type Selection = Pick<
  KubernetesSettings,
  'namespaces' | 'excludedNamespaces' | 'labelSelector'
>;

export interface PodKnowledge {
  readonly pod: Pod | undefined;
  /** The container's name, now or when it was last listed. */
  readonly name: string | undefined;
  /** The API server is in reach, so what a pod does not list is not one of its containers. */
  readonly isCurrent: boolean;
}

export function isSelective({ namespaces, excludedNamespaces, labelSelector }: Selection): boolean {
  return namespaces.length + excludedNamespaces.length > 0 || labelSelector !== undefined;
}

/** The labels to watch a container under, or undefined to leave it alone. */
export function labelsFor(
  { podUid, containerId }: ContainerIdentity,
  { pod, name, isCurrent }: PodKnowledge,
  selection: Selection,
): TargetLabels | undefined {
  const fromPath = { pod_uid: podUid, container_id: containerId };
  // Sampling touches its target, so a pod that may have been left out is not sampled on a guess.
  if (pod === undefined) return isSelective(selection) ? undefined : fromPath;

  const { namespaces, excludedNamespaces } = selection;
  const isIncluded = namespaces.length === 0 || namespaces.includes(pod.namespace);
  if (pod.optedOut || !isIncluded || excludedNamespaces.includes(pod.namespace)) return undefined;

  const ofPod = { namespace: pod.namespace, pod: pod.name, ...fromPath };
  if (name !== undefined) return { ...ofPod, container: name };
  // Either the pod's sandbox, or a container that the kubelet is about to report.
  return isCurrent ? undefined : ofPod;
}
