import { PAGE_BYTES } from '../model/memory.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { heatOf, type Heat, type RegionsView } from '../model/views.js';
import { CHARGE_METRICS } from './charge-metrics.js';
import type { MetricDefinition } from './definition.js';
import { RECLAIM_METRICS } from './reclaim-metrics.js';
import { WORKING_SET_METRICS } from './working-set-metrics.js';

function bytesByHeat({ regions, samples }: RegionsView): Record<Heat | 'unobserved', number> {
  const bytes = { hot: 0, warm: 0, cold: 0, unobserved: 0 };
  for (const region of regions) {
    bytes[heatOf(region, samples) ?? 'unobserved'] += (region.end - region.start) * PAGE_BYTES;
  }
  return bytes;
}

/** What is reported for each target. */
export const TARGET_METRICS: readonly MetricDefinition<TargetSnapshot>[] = [
  ...WORKING_SET_METRICS,
  {
    name: 'memheat_region_bytes',
    otelName: 'memheat.region',
    unit: 'By',
    type: 'gauge',
    help: 'Bytes in regions accessed in at least half the samples (hot), in some (warm) or in none (cold).',
    labels: ['heat'],
    read({ regions }, emit) {
      if (!regions) return;
      const bytes = bytesByHeat(regions);
      for (const heat of ['hot', 'warm', 'cold'] as const) emit(bytes[heat], { heat });
    },
  },
  {
    name: 'memheat_region_unobserved_bytes',
    otelName: 'memheat.region.unobserved',
    unit: 'By',
    type: 'gauge',
    help: 'Bytes in regions whose samples could not tell, which have no heat.',
    read: ({ regions }, emit) => emit(regions && bytesByHeat(regions).unobserved),
  },
  {
    name: 'memheat_regions',
    otelName: 'memheat.regions',
    unit: '{region}',
    type: 'gauge',
    help: 'Regions in the last aggregation.',
    read: ({ regions }, emit) => emit(regions?.regions.length),
  },
  {
    name: 'memheat_sample_interval_seconds',
    otelName: 'memheat.sample_interval',
    unit: 's',
    type: 'gauge',
    help: "Real mean time from a region's clear to its read.",
    read: ({ regions }, emit) => emit(regions && regions.sampleIntervalMs / 1000),
  },
  {
    name: 'memheat_aggregation_interval_seconds',
    otelName: 'memheat.aggregation_interval',
    unit: 's',
    type: 'gauge',
    help: 'Real length of the last aggregation.',
    read: ({ regions }, emit) => emit(regions && (regions.endMs - regions.startMs) / 1000),
  },
  {
    name: 'memheat_processes',
    otelName: 'memheat.processes',
    unit: '{process}',
    type: 'gauge',
    help: 'Processes in the target.',
    // Before a target's first turn, 0 means not counted yet.
    read: ({ processes, workingSet }, emit) =>
      emit(workingSet ? processes : processes || undefined),
  },
  {
    name: 'memheat_backing_off',
    otelName: 'memheat.backing_off',
    unit: '',
    type: 'gauge',
    help: '1 while clears are held back because the cgroup is under memory pressure.',
    read: ({ backingOff }, emit) => emit(Number(backingOff)),
  },
  {
    name: 'memheat_budget_limited',
    otelName: 'memheat.budget_limited',
    unit: '',
    type: 'gauge',
    help: "1 while the budget stretches the target's intervals or shrinks its panel.",
    read: ({ budgetLimited }, emit) => emit(Number(budgetLimited)),
  },
  {
    name: 'memheat_heap_ceiling_bytes',
    otelName: 'memheat.heap.ceiling',
    unit: 'By',
    type: 'gauge',
    help: "What its runtime's settings let the heap grow to.",
    labels: ['runtime'],
    read: ({ heap }, emit) => heap && emit(heap.ceilingBytes, { runtime: heap.runtime }),
  },
  {
    name: 'memheat_heap_limit_ratio',
    otelName: 'memheat.heap.limit',
    unit: '1',
    type: 'gauge',
    help: 'The share of the memory limit that its runtime sizes the heap to.',
    labels: ['runtime'],
    read: ({ heap }, emit) => heap && emit(heap.limitShare, { runtime: heap.runtime }),
  },
  {
    name: 'memheat_numa_bytes',
    otelName: 'memheat.numa',
    unit: 'By',
    type: 'gauge',
    help: 'Mapped bytes on each NUMA node that were accessed (hot) or not (cold) in the longest window. Only with several nodes, for a target that is counted.',
    labels: ['numa_node', 'heat'],
    read({ breakdown }, emit) {
      for (const { name, bytes, coldBytes } of breakdown?.by === 'node' ? breakdown.rows : []) {
        const numa_node = /^node (\d+)$/.exec(name)?.[1];
        if (numa_node === undefined) continue;
        emit(bytes, { numa_node, heat: 'hot' });
        emit(coldBytes, { numa_node, heat: 'cold' });
      }
    },
  },
  ...RECLAIM_METRICS,
  ...CHARGE_METRICS,
];
