import { MEMORY_KINDS } from '../model/memory.js';
import { borrowedIn, floorOf } from '../model/sizing.js';
import { ageSecondsOf, type TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import type { Emit, MetricDefinition } from './definition.js';

function perWindow(
  field: 'bytes' | 'lowBytes' | 'highBytes' | 'lowColdFileBytes' | 'releasedBytes',
) {
  return ({ workingSet }: TargetSnapshot, emit: Emit): void => {
    for (const window of workingSet?.windows ?? []) {
      emit(window[field], { window: windowLabel(window) });
    }
  };
}

function peakPerWindow(field: 'bytes' | 'nonFileBytes') {
  return ({ workingSet }: TargetSnapshot, emit: Emit): void => {
    for (const peak of workingSet?.residentPeaks ?? []) {
      emit(peak[field], { window: windowLabel(peak) });
    }
  };
}

const windowLabels = new Map<number, string>();

export function windowLabel({ seconds }: { seconds: number }): string {
  if (!windowLabels.has(seconds)) windowLabels.set(seconds, formatDuration(seconds * 1000));
  return windowLabels.get(seconds)!;
}

/** A target's working set, and the rest of its resident memory. */
export const WORKING_SET_METRICS: readonly MetricDefinition<TargetSnapshot>[] = [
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
    name: 'memheat_working_set_widening_bytes',
    otelName: 'memheat.working_set.widening',
    unit: 'By',
    type: 'gauge',
    help: "What each cause adds to the interval's upper end, beyond the error of sampling.",
    labels: ['window', 'cause'],
    read({ workingSet }, emit) {
      for (const window of workingSet?.windows ?? []) {
        for (const [cause, bytes] of Object.entries(window.wideningBytes ?? {})) {
          emit(bytes, { window: windowLabel(window), cause });
        }
      }
    },
  },
  {
    name: 'memheat_working_set_released_bytes',
    otelName: 'memheat.working_set.released',
    unit: 'By',
    type: 'gauge',
    help: 'The part of the working set that is no longer resident: it was freed, or its process exited.',
    labels: ['window'],
    read: perWindow('releasedBytes'),
  },
  {
    name: 'memheat_working_set_age_seconds',
    otelName: 'memheat.working_set.age',
    unit: 's',
    type: 'gauge',
    help: 'How long ago the samples behind the working set were read, on average.',
    labels: ['window'],
    read(target, emit) {
      for (const window of target.workingSet?.windows ?? []) {
        emit(ageSecondsOf(window, target), { window: windowLabel(window) });
      }
    },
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
    name: 'memheat_cold_file_low_bytes',
    otelName: 'memheat.cold.file.low',
    unit: 'By',
    type: 'gauge',
    help: "Lower end of the cold page cache's 95% interval.",
    labels: ['window'],
    read: perWindow('lowColdFileBytes'),
  },
  {
    name: 'memheat_borrowed_cache_bytes',
    otelName: 'memheat.borrowed_cache',
    unit: 'By',
    type: 'gauge',
    help: 'Page cache and tmpfs that it used by system calls within the window, and that another cgroup is charged for.',
    labels: ['window'],
    read({ borrowedCache = [] }, emit) {
      for (const window of borrowedCache) emit(window.bytes, { window: windowLabel(window) });
    },
  },
  {
    name: 'memheat_cache_in_use_bytes',
    otelName: 'memheat.cache_in_use',
    unit: 'By',
    type: 'gauge',
    help: 'The most page cache that may be in use: accessed, in doubt, unobserved or borrowed.',
    labels: ['window'],
    read(target, emit) {
      const view = target.workingSet;
      for (const window of view?.windows ?? []) {
        const ownBytes = view!.residentBytes.file - (window.lowColdFileBytes ?? 0);
        emit(ownBytes + borrowedIn(target, window.seconds), { window: windowLabel(window) });
      }
    },
  },
  {
    name: 'memheat_floor_bytes',
    otelName: 'memheat.floor',
    unit: 'By',
    type: 'gauge',
    help: "A cgroup's recent peak of what cannot be reclaimed without swap: anonymous, shared, locked and kernel memory.",
    outlivesTarget: true,
    read: (target, emit) => emit(floorOf(target)),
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
    name: 'memheat_resident_peak_bytes',
    otelName: 'memheat.resident.peak',
    unit: 'By',
    type: 'gauge',
    help: 'The most that was resident at any moment of the window.',
    labels: ['window'],
    outlivesTarget: true,
    read: peakPerWindow('bytes'),
  },
  {
    name: 'memheat_resident_peak_nonfile_bytes',
    otelName: 'memheat.resident.peak.nonfile',
    unit: 'By',
    type: 'gauge',
    help: 'The peak of anonymous and shared memory alone, which only swap can reclaim.',
    labels: ['window'],
    outlivesTarget: true,
    read: peakPerWindow('nonFileBytes'),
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
];
