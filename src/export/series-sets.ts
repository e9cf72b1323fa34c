// Which series are exported. The small set has just what the rules, the dashboard and `advise` read.
import { totalOf } from '../model/memory.js';
import type { PodSnapshot } from '../model/pod.js';
import type { SeriesSetName } from '../model/settings.js';
import { cacheWindowOf } from '../model/sizing.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import type { MetricDefinition } from './definition.js';
import { POD_METRICS } from './pod-metrics.js';
import { TARGET_METRICS } from './target-metrics.js';
import { windowLabel } from './working-set-metrics.js';

export interface SeriesSet {
  readonly ofTargets: readonly MetricDefinition<TargetSnapshot>[];
  readonly ofPods: readonly MetricDefinition<PodSnapshot>[];
}

type Read<Subject> = MetricDefinition<Subject>['read'];
/** How much of a metric the small set keeps. */
type Part<Subject> = (read: Read<Subject>) => Read<Subject>;

const whole = <Subject>(read: Read<Subject>): Read<Subject> => read;

const inOneWindow: Part<TargetSnapshot> = (read) => (target, emit) => {
  const seconds = cacheWindowOf(target.workingSet?.residentPeaks?.map((of) => of.seconds) ?? []);
  if (seconds === undefined) return;
  const window = windowLabel({ seconds });
  read(target, (value, labels) => labels?.window === window && emit(value, labels));
};

const byTwoReasons: Part<TargetSnapshot> = () => (target, emit) => {
  if (!target.workingSet) return;
  const { pressure = 0, reclaim = 0, ...others } = target.workingSet.unobservedBytes;
  emit(pressure + reclaim || undefined, { reason: 'reclaim' });
  emit(totalOf(others), { reason: 'other' });
};

const OF_CONTAINERS: Readonly<Partial<Record<string, Part<TargetSnapshot>>>> = {
  memheat_working_set_bytes: inOneWindow,
  memheat_working_set_low_bytes: inOneWindow,
  memheat_working_set_high_bytes: inOneWindow,
  memheat_cold_bytes: inOneWindow,
  memheat_cache_in_use_bytes: inOneWindow,
  memheat_floor_bytes: whole,
  memheat_resident_bytes: whole,
  memheat_unobserved_bytes: byTwoReasons,
  memheat_backing_off: whole,
  memheat_charged_bytes: whole,
  memheat_limit_bytes: whole,
  memheat_oom_kills_total: whole,
  memheat_refaulted_bytes_total: whole,
  memheat_refaults_undercounted: whole,
  memheat_heap_ceiling_bytes: whole,
  memheat_heap_limit_ratio: whole,
  memheat_reclaim_taken_bytes_total: whole,
  memheat_reclaim_read_back_bytes_total: whole,
};

const OF_PODS: Readonly<Partial<Record<string, Part<PodSnapshot>>>> = {
  memheat_pod_oom_kills_total: whole,
  memheat_pod_leftover_bytes: (read) => (pod, emit) =>
    read(pod, (value, labels) => labels?.kind === 'shmem' && emit(value, labels)),
};

export const SERIES_SETS: Readonly<Record<SeriesSetName, SeriesSet>> = {
  full: { ofTargets: TARGET_METRICS, ofPods: POD_METRICS },
  small: {
    // Other targets may have swap, and advice on them needs the floor's parts.
    ofTargets: TARGET_METRICS.map((metric) => {
      const read: Read<TargetSnapshot> = (target, emit) => metric.read(target, emit);
      const ofContainer = OF_CONTAINERS[metric.name]?.(read);
      return {
        ...metric,
        read: (target, emit) => (target.labels.pod_uid ? ofContainer : read)?.(target, emit),
      };
    }),
    ofPods: POD_METRICS.flatMap((metric) => {
      const read = OF_PODS[metric.name]?.((pod, emit) => metric.read(pod, emit));
      return read ? { ...metric, read } : [];
    }),
  },
};
