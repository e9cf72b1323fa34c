import * as z from 'zod';
import { ROUTE_NAMES } from '../model/routes.js';
import {
  DEFAULT_SAMPLER_OPTIONS as DEFAULTS,
  LIMITS,
  RANGE_KINDS,
} from '../model/sampler-options.js';
import {
  DEFAULT_CREDENTIALS_DIRECTORY,
  DEFAULT_METRICS_ADDRESS,
  DEFAULT_SCAN_INTERVAL_MS,
  DEFAULT_UI_ADDRESS,
} from '../model/settings.js';
import { formatDuration } from '../model/units.js';
import * as value from './values.js';

const HIGHEST_PID = 2 ** 22;
const HOUR_MS = 3_600_000;
/** DAMON's own floor: a process has three ranges. */
const FEWEST_REGIONS = 3;

/** Each key is a flag without its dashes, and a key of the configuration file. */
export const SCHEMA = z
  .object({
    pid: value.listOf(value.wholeNumber(1, HIGHEST_PID)),
    cgroup: value.listOf(value.text),
    kubernetes: value.onOrOff,
    physical: value.listOf(value.physicalRange),
    route: value.oneOf('auto', ...ROUTE_NAMES),
    ranges: value.oneOf(...RANGE_KINDS),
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
    'web.listen-address': value.listenAddress,
    'web.ui-address': value.listenAddressOrOff,
    'log.level': value.oneOf('debug', 'info', 'warn', 'silent'),
    'log.format': value.oneOf('text', 'json'),
  })
  .partial();

export type Values = z.output<typeof SCHEMA>;
export type SettingName = keyof Values;
export const SETTING_NAMES = Object.keys(SCHEMA.shape) as SettingName[];
export const TARGET_SETTINGS: readonly SettingName[] = ['pid', 'cgroup', 'kubernetes', 'physical'];

export interface Flag {
  /** A switch has none. One that ends in "..." may be repeated. */
  readonly placeholder?: string;
  readonly help: string;
  /** For the help text. */
  readonly fallback?: string | number;
}

export const FLAGS: Readonly<Record<SettingName, Flag>> = {
  pid: { placeholder: 'PID...', help: 'watch a process' },
  cgroup: { placeholder: 'PATH...', help: 'watch all processes below a cgroup as one target' },
  kubernetes: { help: "watch each container of this node's pods" },
  physical: { placeholder: 'START-END...', help: 'watch physical byte addresses, or "all"' },
  route: {
    placeholder: 'ROUTE',
    help: `how accessed bits are cleared: auto, ${ROUTE_NAMES.join(', ')}`,
    fallback: DEFAULTS.route,
  },
  ranges: {
    placeholder: 'KIND',
    help: "what regions cover: resident, or DAMON's three",
    fallback: DEFAULTS.ranges,
  },
  'cpu-budget': {
    placeholder: 'PERCENT',
    help: 'the share of one core that sampling may use',
    fallback: `${DEFAULTS.cpuBudget * 100}%`,
  },
  windows: {
    placeholder: 'LIST',
    help: 'the working-set windows',
    fallback: DEFAULTS.windowsMs.map(formatDuration).join(','),
  },
  'sample-interval': {
    placeholder: 'TIME',
    help: "from a region's clear to its read",
    fallback: 'self-tuning',
  },
  'aggregation-interval': {
    placeholder: 'TIME',
    help: 'between two snapshots of the regions',
    fallback: 'self-tuning',
  },
  'update-interval': {
    placeholder: 'TIME',
    help: "between two looks at a target's mappings",
    fallback: formatDuration(DEFAULTS.updateIntervalMs),
  },
  'min-regions': { placeholder: 'N', help: 'fewest regions', fallback: DEFAULTS.minRegions },
  'max-regions': { placeholder: 'N', help: 'most regions', fallback: DEFAULTS.maxRegions },
  'path.procfs': { placeholder: 'DIR', help: "the host's /proc", fallback: DEFAULTS.paths.procfs },
  'path.sysfs': { placeholder: 'DIR', help: "the host's /sys", fallback: DEFAULTS.paths.sysfs },
  'path.cgroupfs': {
    placeholder: 'DIR',
    help: "the host's cgroup tree",
    fallback: DEFAULTS.paths.cgroupfs,
  },
  'kubernetes.namespace': { placeholder: 'NAME...', help: 'watch only this namespace' },
  'kubernetes.exclude-namespace': { placeholder: 'NAME...', help: 'leave this namespace alone' },
  'kubernetes.selector': { placeholder: 'SELECTOR', help: 'watch only pods with these labels' },
  'kubernetes.node-name': {
    placeholder: 'NAME',
    help: 'this node',
    fallback: '$NODE_NAME, or the host name',
  },
  'kubernetes.api-server': {
    placeholder: 'URL',
    help: 'where pod names come from, or "off"',
    fallback: "the cluster's own",
  },
  'kubernetes.credentials': {
    placeholder: 'DIR',
    help: 'holds token and ca.crt',
    fallback: DEFAULT_CREDENTIALS_DIRECTORY,
  },
  'kubernetes.scan-interval': {
    placeholder: 'TIME',
    help: 'between two walks of the cgroup tree',
    fallback: formatDuration(DEFAULT_SCAN_INTERVAL_MS),
  },
  'web.listen-address': {
    placeholder: 'HOST:PORT',
    help: 'serves /metrics, /healthz and /readyz',
    fallback: `${DEFAULT_METRICS_ADDRESS.host}:${DEFAULT_METRICS_ADDRESS.port}`,
  },
  'web.ui-address': {
    placeholder: 'HOST:PORT',
    help: 'serves the page, which shows addresses; or "off"',
    fallback: `${DEFAULT_UI_ADDRESS.host}:${DEFAULT_UI_ADDRESS.port}`,
  },
  'log.level': { placeholder: 'LEVEL', help: 'debug, info, warn or silent', fallback: 'info' },
  'log.format': {
    placeholder: 'FORMAT',
    help: 'text or json',
    fallback: 'text; json for an agent with no terminal',
  },
};
