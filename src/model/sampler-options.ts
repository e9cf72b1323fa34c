import { DEFAULT_MONITOR_OPTIONS } from './monitor-options.js';
import type { RouteName } from './routes.js';

export interface HostPaths {
  readonly procfs: string;
  readonly sysfs: string;
  readonly cgroupfs: string;
}

export interface SamplerOptions {
  readonly route: RouteName | 'auto';
  readonly ranges: 'resident' | 'three';
  /** The share of one core that sampling may use: 0.01 is 1%. */
  readonly cpuBudget: number;
  /** Ascending. */
  readonly windowsMs: readonly number[];
  /** The two tune themselves unless one of them is given. */
  readonly sampleIntervalMs?: number;
  readonly aggregationIntervalMs?: number;
  readonly updateIntervalMs: number;
  readonly minRegions: number;
  readonly maxRegions: number;
  readonly paths: HostPaths;
}

const { cpuBudget, windowsMs, updateIntervalMs, minRegions, maxRegions } = DEFAULT_MONITOR_OPTIONS;

export const DEFAULT_SAMPLER_OPTIONS: SamplerOptions = {
  route: 'auto',
  ranges: 'resident',
  cpuBudget,
  windowsMs,
  updateIntervalMs,
  minRegions,
  maxRegions,
  paths: { procfs: '/proc', sysfs: '/sys', cgroupfs: '/sys/fs/cgroup' },
};

export const LIMITS = {
  targets: 4096,
  processesPerTarget: 4096,
  regions: 10_000,
  windows: 8,
  shortestWindowMs: 100,
  longestWindowMs: 86_400_000,
} as const;
