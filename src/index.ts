// The library. Importing it loads no native code; starting a Sampler does.
export { Outcome, Trait, unobserved } from './core/address-space.js';
export type { AddressSpace, CheckOptions, Readings, Survey } from './core/address-space.js';
export { MEMORY_KINDS, PAGE_BYTES, totalOf, UNOBSERVED_REASONS } from './core/memory.js';
export type { ByKind, MemoryKind, PageRange, UnobservedReason } from './core/memory.js';
export { Monitor, type MonitorEvents } from './core/monitor.js';
export type { MonitorOptions } from './core/monitor-options.js';
export { seededRandom, type Random } from './core/random.js';
export { threeRanges } from './core/ranges.js';
export type { Clock } from './core/scheduler.js';
export { heatOf } from './core/views.js';
export type {
  Heat,
  RegionsView,
  RegionView,
  WindowEstimate,
  WorkingSetView,
} from './core/views.js';
export { MemheatError, TargetGoneError } from './errors.js';
export { createMetricProducer, observeMetrics } from './export/opentelemetry.js';
export type { Log } from './log.js';
export type { HostPaths, SamplerOptions } from './sampler/options.js';
export { Sampler } from './sampler/sampler.js';
export type {
  NamedMapping,
  RouteName,
  SamplerStats,
  Snapshot,
  TargetLabels,
  TargetSnapshot,
} from './sampler/snapshot.js';
export type { Health, SnapshotSource, TargetRegistry, TargetSpec } from './sampler/source.js';
