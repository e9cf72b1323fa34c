import { checkOptionNames } from './option-names.js';
import type { SamplerOptions } from './sampler-options.js';

/** DAMON's five attributes, the windows of the working-set view, and the budget for both. */
export interface MonitorOptions {
  /** The share of one core that sampling may use: 0.01 is 1%. */
  readonly cpuBudget: number;
  /** Ascending. */
  readonly windowsMs: readonly number[];
  /** For a run of known length: no sampling before the one, no clear that outlasts the other. */
  readonly startMs?: number;
  readonly endMs?: number;
  /** False switches the regions view off, as no windows do the working-set view. */
  readonly regions: boolean;
  /** Gives the regions most of a short budget, which otherwise goes to the working set. */
  readonly favourRegions: boolean;
  /** While no target is in focus, regions that have found their shape are sampled rarely. */
  readonly backgroundRegions?: boolean;
  /** The two tune themselves unless one of them is given. */
  readonly sampleIntervalMs?: number;
  readonly aggregationIntervalMs?: number;
  readonly updateIntervalMs: number;
  readonly minRegions: number;
  readonly maxRegions: number;
}

export const DEFAULT_MONITOR_OPTIONS = {
  cpuBudget: 0.01,
  windowsMs: [10_000, 60_000, 300_000, 1_800_000],
  regions: true,
  favourRegions: false,
  updateIntervalMs: 2000,
  minRegions: 10,
  maxRegions: 1000,
} as const satisfies MonitorOptions;

export const SAMPLER_OPTION_NAMES = Object.keys({
  route: true,
  ranges: true,
  pageCache: true,
  sweep: true,
  cpuBudget: true,
  windowsMs: true,
  sampleIntervalMs: true,
  aggregationIntervalMs: true,
  updateIntervalMs: true,
  minRegions: true,
  maxRegions: true,
  paths: true,
} satisfies Record<keyof SamplerOptions, true>);

/** A sampler hands all of its own options on to its monitor. */
const OPTION_NAMES = Object.keys({
  startMs: true,
  endMs: true,
  regions: true,
  favourRegions: true,
  backgroundRegions: true,
} satisfies Record<Exclude<keyof MonitorOptions, keyof SamplerOptions>, true>).concat(
  SAMPLER_OPTION_NAMES,
);

/** Fills in the defaults. Throws a RangeError that names what is wrong. */
export function checkMonitorOptions(given: Partial<MonitorOptions>): MonitorOptions {
  checkOptionNames(given, OPTION_NAMES);
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  const options: MonitorOptions = { ...DEFAULT_MONITOR_OPTIONS, ...Object.fromEntries(defined) };
  const { cpuBudget, windowsMs, minRegions, maxRegions } = options;
  const { sampleIntervalMs, aggregationIntervalMs, updateIntervalMs } = options;
  const isPositive = (value: number | undefined): boolean =>
    value === undefined || (Number.isFinite(value) && value > 0);

  const rules: [boolean, string][] = [
    [cpuBudget > 0 && cpuBudget <= 1, 'cpuBudget must be above 0 and at most 1'],
    [
      windowsMs.every(
        (windowMs, i) => isPositive(windowMs) && (i === 0 || windowMs > windowsMs[i - 1]),
      ),
      'windowsMs must be positive and ascending',
    ],
    [
      [sampleIntervalMs, aggregationIntervalMs, updateIntervalMs].every(isPositive),
      'intervals must be positive',
    ],
    [
      (sampleIntervalMs ?? 0) <= (aggregationIntervalMs ?? Infinity),
      'sampleIntervalMs must not exceed aggregationIntervalMs',
    ],
    [
      Number.isInteger(minRegions) && Number.isInteger(maxRegions) && minRegions >= 1,
      'minRegions and maxRegions must be whole numbers from 1',
    ],
    [minRegions <= maxRegions, 'minRegions must not exceed maxRegions'],
  ];
  const broken = rules.find(([holds]) => !holds);
  if (broken !== undefined) throw new RangeError(broken[1]);
  return options;
}
