// Configuration: one schema for flags, MEMHEAT_* variables and the file, in that order of rank.
//
// What comes out is complete and checked. Anything else is a UsageError that names the setting as
// the user wrote it.
import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { UsageError } from '../model/errors.js';
import type { PageRange } from '../model/memory.js';
import { DEFAULT_IDLE_MS } from '../model/reclaim.js';
import {
  DEFAULT_SAMPLER_OPTIONS as DEFAULTS,
  LIMITS,
  type SamplerOptions,
} from '../model/sampler-options.js';
import {
  DEFAULT_CREDENTIALS_DIRECTORY,
  DEFAULT_METRICS_ADDRESS,
  DEFAULT_SCAN_INTERVAL_MS,
  DEFAULT_UI_ADDRESS,
  DEFAULT_UNKNOWN_POD_WAIT_MS,
  type KubernetesSettings,
  type ScanSettings,
  type Settings,
  type TargetSettings,
} from '../model/settings.js';
import { type Environment } from '../model/settings.js';
import { formatDuration } from '../model/units.js';
import { readValues, type SettingsInput } from './layers.js';
import type { Values } from './schema.js';

/** Fills in defaults and checks the settings against each other. Throws a UsageError. */
export function loadSettings(input: SettingsInput): Settings {
  const values = readValues(input);
  const uiAddress = values['web.ui-address'] ?? DEFAULT_UI_ADDRESS;
  return {
    sampler: samplerOptions(values),
    targets: targetSettings(values, input.command),
    metricsAddress: values['web.listen-address'] ?? DEFAULT_METRICS_ADDRESS,
    reclaim:
      values.reclaim === 'opted-in'
        ? { idleMs: values['reclaim-idle'] ?? DEFAULT_IDLE_MS }
        : undefined,
    series: values.series ?? 'full',
    uiAddress: uiAddress === 'off' ? undefined : uiAddress,
    kubernetes: kubernetesSettings(values, input.environment),
    host: {
      docker: values['host.docker'],
      podman: values['host.podman'],
      ...scanSettings(values['host.scan-interval']),
    },
    logLevel: values['log.level'] ?? 'info',
    logFormat: values['log.format'],
  };
}

function scanSettings(givenMs: number | undefined): ScanSettings {
  return givenMs === undefined
    ? { scanIntervalMs: DEFAULT_SCAN_INTERVAL_MS }
    : { scanIntervalMs: givenMs, isScanIntervalGiven: true };
}

function samplerOptions(values: Values): SamplerOptions {
  const windowsMs = unique(values.windows ?? DEFAULTS.windowsMs).sort((a, b) => a - b);
  if (windowsMs.length === 0 || windowsMs.length > LIMITS.windows) {
    throw new UsageError(`--windows has ${windowsMs.length} windows: give 1 to ${LIMITS.windows}`);
  }
  const { 'min-regions': minRegions = DEFAULTS.minRegions } = values;
  const { 'max-regions': maxRegions = DEFAULTS.maxRegions } = values;
  if (minRegions > maxRegions) {
    throw new UsageError(
      `--min-regions ${minRegions} is above --max-regions ${maxRegions}: lower the first or raise the second`,
    );
  }
  const { 'sample-interval': sampleMs, 'aggregation-interval': aggregationMs } = values;
  if (sampleMs !== undefined && aggregationMs !== undefined && sampleMs > aggregationMs) {
    throw new UsageError(
      `--sample-interval ${formatDuration(sampleMs)} is above --aggregation-interval ${formatDuration(aggregationMs)}: lower the first or raise the second`,
    );
  }
  return {
    route: values.route ?? DEFAULTS.route,
    ranges: values.ranges ?? DEFAULTS.ranges,
    pageCache: values['page-cache'] ?? DEFAULTS.pageCache,
    sweep: values.sweep ?? DEFAULTS.sweep,
    cpuBudget: values['cpu-budget'] ?? DEFAULTS.cpuBudget,
    windowsMs,
    ...(sampleMs !== undefined && { sampleIntervalMs: sampleMs }),
    ...(aggregationMs !== undefined && { aggregationIntervalMs: aggregationMs }),
    updateIntervalMs: values['update-interval'] ?? DEFAULTS.updateIntervalMs,
    minRegions,
    maxRegions,
    paths: {
      procfs: resolve(values['path.procfs'] ?? DEFAULTS.paths.procfs),
      sysfs: resolve(values['path.sysfs'] ?? DEFAULTS.paths.sysfs),
      cgroupfs: resolve(values['path.cgroupfs'] ?? DEFAULTS.paths.cgroupfs),
    },
  };
}

function targetSettings(values: Values, command: readonly string[]): TargetSettings {
  const pids = unique(values.pid ?? []);
  const cgroups = unique(values.cgroup ?? []);
  const containers = unique(values.container ?? []);
  const units = unique(values.unit ?? []);
  const { tree = false, host = false, kubernetes = false } = values;
  if (host && kubernetes) {
    throw new UsageError("--host and --kubernetes would both watch the pods' containers: give one");
  }
  const count = pids.length + cgroups.length + containers.length + units.length;
  if (count > LIMITS.targets) {
    throw new UsageError(`${count} targets are too many: name at most ${LIMITS.targets}`);
  }
  const physical = values.physical?.length ? joinRanges(values.physical) : undefined;
  return { pids, tree, cgroups, containers, units, host, kubernetes, physical, command };
}

function joinRanges(ranges: readonly (PageRange | 'all')[]): PageRange[] | 'all' {
  if (!ranges.every((range) => range !== 'all')) return 'all';
  const joined: { start: number; end: number }[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && range.start <= last.end) last.end = Math.max(last.end, range.end);
    else joined.push({ ...range });
  }
  return joined;
}

function kubernetesSettings(values: Values, environment: Environment): KubernetesSettings {
  const apiServer = values['kubernetes.api-server'] ?? inClusterApiServer(environment);
  return {
    apiServer: apiServer === 'off' ? undefined : apiServer,
    credentialsDirectory: values['kubernetes.credentials'] ?? DEFAULT_CREDENTIALS_DIRECTORY,
    nodeName: values['kubernetes.node-name'] ?? (environment.NODE_NAME || hostname().toLowerCase()),
    namespaces: values['kubernetes.namespace'] ?? [],
    excludedNamespaces: values['kubernetes.exclude-namespace'] ?? [],
    labelSelector: values['kubernetes.selector'],
    ...scanSettings(values['kubernetes.scan-interval']),
    unknownPodWaitMs: values['kubernetes.unknown-pod-wait'] ?? DEFAULT_UNKNOWN_POD_WAIT_MS,
  };
}

function inClusterApiServer(environment: Environment): string | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = environment;
  return host ? `https://${isIPv6(host) ? `[${host}]` : host}:${port || 443}` : undefined;
}

function unique<T>(items: readonly T[]): T[] {
  return [...new Set(items)];
}
