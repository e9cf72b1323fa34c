import type { PodSnapshot } from '../../model/pod.js';
import { podCgroupOf } from './cgroup-path.js';
import type { ContainerCgroup } from './cgroup-tree.js';
import { readPodMemory } from './pod-memory.js';
import type { Pod } from './pod.js';
import { whyLeftOut, type Selection } from './selection.js';

/** Of each selected pod that has a cgroup. Its sandbox keeps it here while its containers are down. */
export function podSnapshots(
  containers: Iterable<ContainerCgroup & { readonly pod?: Pod }>,
  selection: Selection,
  isVersion2: boolean,
): PodSnapshot[] {
  const byUid = new Map<string, { pod: Pod; cgroup?: string; members: string[] }>();
  for (const { pod, podUid, directory } of containers) {
    const cgroup = podCgroupOf(directory);
    if (pod === undefined || whyLeftOut(pod, selection)) continue;
    if (!byUid.has(podUid)) byUid.set(podUid, { pod, cgroup, members: [] });
    byUid.get(podUid)!.members.push(directory);
  }
  return [...byUid].map(([uid, { pod, cgroup, members }]) => {
    const memory = cgroup === undefined ? {} : readPodMemory(cgroup, members, isVersion2);
    const labels = { namespace: pod.namespace, pod: pod.name, pod_uid: uid };
    return { labels, qosClass: pod.qosClass, containers: pod.containers, ...memory };
  });
}
