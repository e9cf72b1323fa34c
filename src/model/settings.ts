import type { PageRange } from './memory.js';
import type { ReclaimRule } from './reclaim.js';
import type { SamplerOptions } from './sampler-options.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface ListenAddress {
  /** Empty for every interface. */
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** The user did not choose this address. */
  readonly isDefault?: boolean;
}

export interface TargetSettings {
  readonly pids: readonly number[];
  /** The pids' descendants belong to their targets. */
  readonly tree: boolean;
  readonly cgroups: readonly string[];
  readonly containers: readonly string[];
  readonly units: readonly string[];
  readonly host: boolean;
  readonly kubernetes: boolean;
  /** Page frame numbers, ascending and disjoint. */
  readonly physical: readonly PageRange[] | 'all' | undefined;
  readonly command: readonly string[];
}

export interface ScanSettings {
  readonly scanIntervalMs: number;
  /** Otherwise it is the default, which grows on a crowded node. */
  readonly isScanIntervalGiven?: boolean;
}

export interface KubernetesSettings extends ScanSettings {
  /** Without one, containers are labelled from their cgroup paths alone. */
  readonly apiServer: string | undefined;
  /** Holds the service account's `token` and `ca.crt`. */
  readonly credentialsDirectory: string;
  readonly nodeName: string;
  /** Empty means all. */
  readonly namespaces: readonly string[];
  readonly excludedNamespaces: readonly string[];
  readonly labelSelector: string | undefined;
  /** How long a container is left alone while its pod's opt-out cannot be known. */
  readonly unknownPodWaitMs: number;
}

export interface HostSettings extends ScanSettings {
  /** The path of the runtime's socket, "off", or nothing for the usual places. */
  readonly docker: string | undefined;
  readonly podman: string | undefined;
}

export const SERIES_SET_NAMES = ['full', 'small'] as const;
export type SeriesSetName = (typeof SERIES_SET_NAMES)[number];

export type LogLevel = 'debug' | 'info' | 'warn' | 'silent';
export type LogFormat = 'text' | 'json';

/** What flags, MEMHEAT_* variables and the configuration file come to, checked. */
export interface Settings {
  readonly sampler: SamplerOptions;
  readonly targets: TargetSettings;
  readonly metricsAddress: ListenAddress;
  readonly series: SeriesSetName;
  /** For the agent's named targets and annotated pods. Undefined while reclaim is off. */
  readonly reclaim: ReclaimRule | undefined;
  /** Undefined when the page is switched off. */
  readonly uiAddress: ListenAddress | undefined;
  readonly kubernetes: KubernetesSettings;
  readonly host: HostSettings;
  readonly logLevel: LogLevel;
  /** Undefined leaves the choice to the command. */
  readonly logFormat: LogFormat | undefined;
}

export const DEFAULT_METRICS_ADDRESS = { host: '127.0.0.1', port: 9762, isDefault: true } as const;
export const DEFAULT_UI_ADDRESS = { host: '127.0.0.1', port: 9763, isDefault: true } as const;
export const DEFAULT_CREDENTIALS_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';
export const DEFAULT_RECORDING = 'recording.memheat';
export const DEFAULT_SCAN_INTERVAL_MS = 5000;
export const DEFAULT_UNKNOWN_POD_WAIT_MS = 120_000;

export function namesTarget(targets: TargetSettings): boolean {
  const { pids, cgroups, containers, units, command } = targets;
  return (
    targets.kubernetes ||
    targets.host ||
    targets.physical !== undefined ||
    [pids, cgroups, containers, units, command].some((list) => list.length > 0)
  );
}

export const NO_TARGETS: TargetSettings = {
  pids: [],
  tree: false,
  cgroups: [],
  containers: [],
  units: [],
  host: false,
  kubernetes: false,
  physical: undefined,
  command: [],
};
