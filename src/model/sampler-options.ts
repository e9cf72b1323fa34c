import {
  checkMonitorOptions,
  DEFAULT_MONITOR_OPTIONS,
  SAMPLER_OPTION_NAMES,
} from './monitor-options.js';
import { checkOptionNames } from './option-names.js';
import { ROUTE_NAMES, type RouteName } from './routes.js';

export const RANGE_KINDS = ['resident', 'three'] as const;
export type RangeKind = (typeof RANGE_KINDS)[number];

export const PAGE_CACHE_MODES = ['auto', 'on', 'off'] as const;
export type PageCacheMode = (typeof PAGE_CACHE_MODES)[number];

export const SWEEP_MODES = ['auto', 'always', 'never'] as const;
export type SweepMode = (typeof SWEEP_MODES)[number];

export interface HostPaths {
  readonly procfs: string;
  readonly sysfs: string;
  readonly cgroupfs: string;
}

export interface SamplerOptions {
  readonly route: RouteName | 'auto';
  readonly ranges: RangeKind;
  /** Whether to hook reads and writes of files, for cgroups. Where it cannot, `on` is an error. Default: `auto`. */
  readonly pageCache?: PageCacheMode;
  /** Whether to clear whole processes, so that the madvise route sees shared and locked memory. Default: `auto`. */
  readonly sweep?: SweepMode;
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
  pageCache: 'auto',
  sweep: 'auto',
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

/** Fills in the defaults. Throws a RangeError that names what is wrong. */
export function checkSamplerOptions(given: Partial<SamplerOptions>): SamplerOptions {
  checkOptionNames(given, SAMPLER_OPTION_NAMES);
  checkOptionNames(given.paths ?? {}, Object.keys(DEFAULT_SAMPLER_OPTIONS.paths));
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  const options: SamplerOptions = { ...DEFAULT_SAMPLER_OPTIONS, ...Object.fromEntries(defined) };
  checkChoice('route', options.route, ['auto', ...ROUTE_NAMES]);
  checkChoice('ranges', options.ranges, RANGE_KINDS);
  checkChoice('pageCache', options.pageCache, PAGE_CACHE_MODES);
  checkChoice('sweep', options.sweep, SWEEP_MODES);
  checkMonitorOptions(options);
  return options;
}

function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (choices.includes(value)) return;
  throw new RangeError(
    `${name} must be one of ${choices.join(', ')}, not ${JSON.stringify(value)}`,
  );
}
