import { ROUTE_NAMES } from '../model/routes.js';
import { LIMITS, PAGE_CACHE_MODES, RANGE_KINDS, SWEEP_MODES } from '../model/sampler-options.js';
import { SERIES_SET_NAMES } from '../model/settings.js';
import * as value from './values.js';

const HOUR_MS = 3_600_000;
/** DAMON's own floor: a process has three ranges. */
const FEWEST_REGIONS = 3;

/** Each key is a flag without its dashes, and a key of the configuration file. */
export const SCHEMA = {
  pid: value.listOf(value.pid, value.splitWords),
  tree: value.onOrOff,
  cgroup: value.listOf(value.text, value.splitCgroups),
  container: value.listOf(value.text, value.splitWords),
  unit: value.listOf(value.text),
  host: value.onOrOff,
  kubernetes: value.onOrOff,
  physical: value.listOf(value.physicalRange),
  route: value.oneOf('auto', ...ROUTE_NAMES),
  ranges: value.oneOf(...RANGE_KINDS),
  'page-cache': value.switchable(value.oneOf(...PAGE_CACHE_MODES)),
  sweep: value.oneOf(...SWEEP_MODES),
  'cpu-budget': value.shareOfCore,
  windows: value.listOf(value.duration(LIMITS.shortestWindowMs, LIMITS.longestWindowMs)),
  'sample-interval': value.duration(1, HOUR_MS),
  'aggregation-interval': value.duration(1, 24 * HOUR_MS),
  'update-interval': value.duration(10, 24 * HOUR_MS),
  'min-regions': value.wholeNumber(FEWEST_REGIONS, LIMITS.regions),
  'max-regions': value.wholeNumber(FEWEST_REGIONS, LIMITS.regions),
  'path.procfs': value.text,
  'path.sysfs': value.text,
  'path.cgroupfs': value.text,
  'kubernetes.namespace': value.listOf(value.namespaceName),
  'kubernetes.exclude-namespace': value.listOf(value.namespaceName),
  'kubernetes.selector': value.text,
  'kubernetes.node-name': value.text,
  'kubernetes.api-server': value.apiServerOrOff,
  'kubernetes.credentials': value.text,
  'kubernetes.scan-interval': value.duration(100, HOUR_MS),
  'kubernetes.unknown-pod-wait': value.duration(0, 24 * HOUR_MS),
  'host.docker': value.socketOrOff,
  'host.podman': value.socketOrOff,
  'host.scan-interval': value.duration(100, HOUR_MS),
  series: value.oneOf(...SERIES_SET_NAMES),
  reclaim: value.switchable(value.oneOf('off', 'opted-in')),
  'reclaim-idle': value.duration(1000, LIMITS.longestWindowMs),
  'web.listen-address': value.listenAddress,
  'web.ui-address': value.listenAddressOrOff,
  'log.level': value.oneOf('debug', 'info', 'warn', 'silent'),
  'log.format': value.oneOf('text', 'json'),
};

export type Values = { readonly [Name in keyof typeof SCHEMA]?: ReturnType<(typeof SCHEMA)[Name]> };
export type SettingName = keyof Values;
export const SETTING_NAMES = Object.keys(SCHEMA) as SettingName[];
export const TARGET_SETTINGS: readonly SettingName[] = [
  'pid',
  'cgroup',
  'container',
  'unit',
  'host',
  'kubernetes',
  'physical',
];
