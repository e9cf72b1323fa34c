// How each setting appears in the help text, the man page and the completions.
import { DEFAULT_IDLE_MS } from '../model/reclaim.js';
import { ROUTE_NAMES } from '../model/routes.js';
import { DEFAULT_SAMPLER_OPTIONS as DEFAULTS } from '../model/sampler-options.js';
import {
  DEFAULT_CREDENTIALS_DIRECTORY,
  DEFAULT_METRICS_ADDRESS,
  DEFAULT_SCAN_INTERVAL_MS,
  DEFAULT_UI_ADDRESS,
  DEFAULT_UNKNOWN_POD_WAIT_MS,
} from '../model/settings.js';
import { formatDuration } from '../model/units.js';
import type { SettingName } from './schema.js';

export interface Flag {
  /** A switch has none. One that ends in "..." may be repeated. */
  readonly placeholder?: string;
  readonly short?: string;
  readonly help: string;
  /** For the help text. */
  readonly fallback?: string | number;
}

export const FLAGS: Readonly<Record<SettingName, Flag>> = {
  pid: { short: 'p', placeholder: 'PID...', help: 'watch a process' },
  tree: { help: "with --pid: the process's descendants too" },
  cgroup: { placeholder: 'PATH...', help: 'watch all processes below a cgroup as one target' },
  container: { placeholder: 'NAME...', help: 'watch a container, by its name or id' },
  unit: { short: 'u', placeholder: 'UNIT...', help: 'watch a systemd unit' },
  host: { help: 'watch each container and systemd service of this machine' },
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
  'page-cache': {
    placeholder: 'MODE',
    help: "watch a cgroup's reads and writes of files: auto, on, off",
    fallback: DEFAULTS.pageCache,
  },
  sweep: {
    placeholder: 'MODE',
    help: 'clear whole processes, to see shared and locked memory: auto, always, never',
    fallback: DEFAULTS.sweep,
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
  'kubernetes.unknown-pod-wait': {
    placeholder: 'TIME',
    help: "how long a container is left alone while its pod's opt-out cannot be known",
    fallback: formatDuration(DEFAULT_UNKNOWN_POD_WAIT_MS),
  },
  'host.docker': {
    placeholder: 'SOCKET',
    help: 'where the names of Docker\'s containers come from, or "off"',
    fallback: "the system's and each user's",
  },
  'host.podman': {
    placeholder: 'SOCKET',
    help: 'where the names of Podman\'s containers come from, or "off"',
    fallback: "the system's and each user's",
  },
  'host.scan-interval': {
    placeholder: 'TIME',
    help: 'between two walks of the cgroup tree',
    fallback: formatDuration(DEFAULT_SCAN_INTERVAL_MS),
  },
  series: {
    placeholder: 'SET',
    help: 'what is exported: full, or small for at most 20 series a container',
    fallback: 'full',
  },
  reclaim: {
    placeholder: 'MODE',
    help: 'off, or opted-in: page out the cold memory of named targets, and of pods with the annotation memheat/reclaim',
    fallback: 'off',
  },
  'reclaim-idle': {
    placeholder: 'TIME',
    help: 'how long memory must have been idle for that',
    fallback: formatDuration(DEFAULT_IDLE_MS),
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
