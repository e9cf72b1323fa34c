// The library. Importing it loads no native code; starting a Sampler does.
export { Outcome, Trait, unobserved } from './core/address-space.js';
export type { AddressSpace, CheckOptions, Readings, Survey } from './core/address-space.js';
export { MEMORY_KINDS, PAGE_BYTES, totalOf, UNOBSERVED_REASONS } from './model/memory.js';
export type { ByKind, MemoryKind, PageRange, UnobservedReason } from './model/memory.js';
export { Monitor, type MonitorEvents } from './core/monitor.js';
export type { MonitorOptions } from './model/monitor-options.js';
export { seededRandom, type Random } from './core/random.js';
export { threeRanges } from './model/ranges.js';
export type { Clock } from './core/budget/scheduler.js';
export { heatOf, WIDENING_CAUSES } from './model/views.js';
export type {
  BorrowedCache,
  Heat,
  RegionsView,
  RegionView,
  ResidentPeak,
  WideningCause,
  WindowEstimate,
  WorkingSetView,
} from './model/views.js';
export type { CgroupCharge } from './model/charge.js';
export type { PodMemory, PodSnapshot } from './model/pod.js';
export type { Breakdown, BreakdownRow, Division, Growth } from './model/breakdown.js';
export type { HoldReason, ReclaimRule, ReclaimStatus } from './model/reclaim.js';
export type { Heap } from './model/heap.js';
export { MemheatError, TargetGoneError } from './model/errors.js';
export { createMetricProducer, observeMetrics } from './export/opentelemetry.js';
export { registerMetrics, type MetricsRegistry } from './export/prom-client.js';
export type { Log } from './model/log.js';
export type { HostPaths, SamplerOptions } from './model/sampler-options.js';
export { Sampler } from './sampler/main/sampler.js';
export type {
  NamedMapping,
  SamplerStats,
  Snapshot,
  TargetLabels,
  TargetSnapshot,
} from './model/snapshot.js';
export type { RouteName } from './model/routes.js';
export type { Health, SnapshotFeed } from './model/feed.js';
// The released name of SnapshotFeed.
export type { SnapshotFeed as SnapshotSource } from './model/feed.js';
export type { TargetRegistry, TargetSpec } from './model/specs.js';
