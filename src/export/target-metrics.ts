import { MEMORY_KINDS, PAGE_BYTES } from '../model/memory.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { heatOf, type Heat, type RegionsView, type WindowEstimate } from '../model/views.js';
import type { Emit, MetricDefinition } from './definition.js';

function perWindow(field: 'bytes' | 'lowBytes' | 'highBytes') {
  return ({ workingSet }: TargetSnapshot, emit: Emit): void => {
    for (const window of workingSet?.windows ?? []) {
      emit(window[field], { window: windowLabel(window) });
    }
  };
}

const windowLabels = new Map<number, string>();

function windowLabel({ seconds }: WindowEstimate): string {
  if (!windowLabels.has(seconds)) windowLabels.set(seconds, formatDuration(seconds * 1000));
  return windowLabels.get(seconds)!;
}

function bytesByHeat({ regions, samples }: RegionsView): Record<Heat | 'unobserved', number> {
  const bytes = { hot: 0, warm: 0, cold: 0, unobserved: 0 };
  for (const region of regions) {
    bytes[heatOf(region, samples) ?? 'unobserved'] += (region.end - region.start) * PAGE_BYTES;
  }
  return bytes;
}

/** What is reported for each target. */
export const TARGET_METRICS: readonly MetricDefinition<TargetSnapshot>[] = [
  {
    name: 'memheat_working_set_bytes',
    otelName: 'memheat.working_set',
    unit: 'By',
    type: 'gauge',
    help: 'Bytes accessed within the window.',
    labels: ['window'],
    read: perWindow('bytes'),
  },
  {
    name: 'memheat_working_set_low_bytes',
    otelName: 'memheat.working_set.low',
    unit: 'By',
    type: 'gauge',
    help: "Lower end of the working set's 95% interval.",
    labels: ['window'],
    read: perWindow('lowBytes'),
  },
  {
    name: 'memheat_working_set_high_bytes',
    otelName: 'memheat.working_set.high',
    unit: 'By',
    type: 'gauge',
    help: "Upper end of the working set's 95% interval.",
    labels: ['window'],
    read: perWindow('highBytes'),
  },
  {
    name: 'memheat_cold_bytes',
    otelName: 'memheat.cold',
    unit: 'By',
    type: 'gauge',
    help: 'Observed bytes not accessed within the window.',
    labels: ['window', 'kind'],
    read({ workingSet }, emit) {
      for (const window of workingSet?.windows ?? []) {
        for (const kind of MEMORY_KINDS) {
          emit(window.coldBytes[kind], { window: windowLabel(window), kind });
        }
      }
    },
  },
  {
    name: 'memheat_resident_bytes',
    otelName: 'memheat.resident',
    unit: 'By',
    type: 'gauge',
    help: 'Resident bytes: accessed, cold and unobserved together.',
    labels: ['kind'],
    read({ workingSet }, emit) {
      for (const kind of MEMORY_KINDS) emit(workingSet?.residentBytes[kind], { kind });
    },
  },
  {
    name: 'memheat_unobserved_bytes',
    otelName: 'memheat.unobserved',
    unit: 'By',
    type: 'gauge',
    help: 'Resident bytes whose accesses could not be seen.',
    labels: ['reason'],
    read({ workingSet }, emit) {
      if (!workingSet) return;
      // One reason is always present, so that a fully observed target sums to 0, not to nothing.
      const reasons = { unsampled: 0, ...workingSet.unobservedBytes };
      for (const [reason, bytes] of Object.entries(reasons)) emit(bytes, { reason });
    },
  },
  {
    name: 'memheat_huge_bytes',
    otelName: 'memheat.huge',
    unit: 'By',
    type: 'gauge',
    help: 'Observed bytes in huge pages and large folios, where one bit stands for many pages.',
    read: ({ workingSet }, emit) => emit(workingSet?.hugeBytes),
  },
  {
    name: 'memheat_panel_pages',
    otelName: 'memheat.panel.pages',
    unit: '{page}',
    type: 'gauge',
    help: 'Resident pages in the sample behind the working set.',
    read: ({ workingSet }, emit) => emit(workingSet?.sampledPages),
  },
  {
    name: 'memheat_panel_period_seconds',
    otelName: 'memheat.panel.period',
    unit: 's',
    type: 'gauge',
    help: 'Real time between two looks at a page of the panel.',
    read: ({ workingSet }, emit) => emit(workingSet?.periodSeconds),
  },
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
];
