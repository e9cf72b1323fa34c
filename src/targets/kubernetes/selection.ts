import { extended } from '../../model/extended.js';
import type { KubernetesSettings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { ContainerIdentity } from './cgroup-path.js';
import { OPT_OUT_ANNOTATION, type Pod } from './pod.js';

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
  /** The container is new enough that the API server may yet tell what it is. */
  readonly mayWait: boolean;
}

export interface Decision {
  /** The labels to watch the container under. Without them it is left alone. */
  readonly labels?: TargetLabels;
  /** It is left alone only until more is known. */
  readonly isWaiting?: boolean;
  readonly why: string;
}

export function isSelective({ namespaces, excludedNamespaces, labelSelector }: Selection): boolean {
  return namespaces.length + excludedNamespaces.length > 0 || labelSelector !== undefined;
}

export function whyLeftOut(pod: Pod, selection: Selection): string | undefined {
  const { namespaces, excludedNamespaces } = selection;
  if (pod.optedOut) return `its pod has the annotation ${OPT_OUT_ANNOTATION}`;
  const isIncluded = namespaces.length === 0 || namespaces.includes(pod.namespace);
  return isIncluded && !excludedNamespaces.includes(pod.namespace)
    ? undefined
    : `the namespace ${pod.namespace} is not selected`;
}

/** Sampling touches its target, so a container that may have been left out is not sampled in haste. */
export function decide(
  { podUid, containerId }: ContainerIdentity,
  { pod, name, isCurrent, mayWait }: PodKnowledge,
  selection: Selection,
): Decision {
  const fromPath = { pod_uid: podUid, container_id: containerId };
  if (pod === undefined) {
    if (isSelective(selection)) {
      return { isWaiting: !isCurrent, why: 'its pod is not among those known to be selected' };
    }
    return mayWait
      ? { isWaiting: true, why: 'its pod is not known yet, and may have opted out' }
      : { labels: fromPath, why: 'its pod is unknown, so it goes by its ids' };
  }

  const why = whyLeftOut(pod, selection);
  if (why !== undefined) return { why };

  const ofPod = { namespace: pod.namespace, pod: pod.name, ...fromPath };
  if (name !== undefined)
    return { labels: extended(ofPod, { container: name }), why: 'its pod lists it' };
  if (isCurrent || pod.mayBeSandboxed) {
    return { why: 'its pod does not list it, so it is the sandbox or has only just started' };
  }
  return mayWait
    ? { isWaiting: true, why: 'it may be the sandbox, and the API server is out of reach' }
    : { labels: ofPod, why: 'the API server is out of reach, so it goes without its name' };
}
