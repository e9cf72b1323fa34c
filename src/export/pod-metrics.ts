import { LEFTOVER_KINDS, type PodSnapshot } from '../model/pod.js';
import type { MetricDefinition } from './definition.js';

type Metric = MetricDefinition<PodSnapshot>;

function bytesOf(name: 'charged' | 'limit' | 'peak', help: string): Metric {
  return {
    name: `memheat_pod_${name}_bytes`,
    otelName: `memheat.pod.${name}`,
    unit: 'By',
    type: 'gauge',
    help,
    read: (pod, emit) => emit(pod[`${name}Bytes`]),
  };
}

/** What the kernel says of each pod's own cgroup. */
export const POD_METRICS: readonly Metric[] = [
  bytesOf('charged', "The pod's whole charge, with its containers."),
  bytesOf('limit', "The limit of the pod's cgroup. Absent if there is none."),
  bytesOf('peak', "The peak of the pod's charge since it began, page cache included."),
  {
    name: 'memheat_pod_oom_kills_total',
    otelName: 'memheat.pod.oom_kills',
    unit: '{process}',
    type: 'counter',
    help: "Kills for lack of memory in all the pod's containers, past and present. Only on cgroup v2.",
    read: ({ oomKills }, emit) => emit(oomKills),
  },
  {
    name: 'memheat_pod_leftover_bytes',
    otelName: 'memheat.pod.leftover',
    unit: 'By',
    type: 'gauge',
    help: "The part of the pod's charge that belongs to no running container.",
    labels: ['kind'],
    read({ leftoverBytes }, emit) {
      for (const kind of LEFTOVER_KINDS) emit(leftoverBytes?.[kind], { kind });
    },
  },
];
