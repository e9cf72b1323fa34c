import type { TargetSnapshot } from '../model/snapshot.js';
import type { MetricDefinition } from './definition.js';

/** Only for a target that memheat was asked to reclaim from. */
export const RECLAIM_METRICS: readonly MetricDefinition<TargetSnapshot>[] = [
  {
    name: 'memheat_reclaim_taken_bytes_total',
    otelName: 'memheat.reclaim.taken',
    unit: 'By',
    type: 'counter',
    help: 'Cold bytes that memheat has paged out. Only where reclaim is on.',
    read: ({ reclaim }, emit) => emit(reclaim?.takenBytes),
  },
  {
    name: 'memheat_reclaim_read_back_bytes_total',
    otelName: 'memheat.reclaim.read_back',
    unit: 'By',
    type: 'counter',
    help: 'The part of those that was needed again.',
    read: ({ reclaim }, emit) => emit(reclaim?.readBackBytes),
  },
  {
    name: 'memheat_reclaim_holding',
    otelName: 'memheat.reclaim.holding',
    unit: '',
    type: 'gauge',
    help: '1 while memheat takes nothing from it. The label says why.',
    labels: ['reason'],
    read: ({ reclaim }, emit) => reclaim?.holding && emit(1, { reason: reclaim.holding }),
  },
];
