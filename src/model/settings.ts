import type { PageRange } from './memory.js';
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
  readonly cgroups: readonly string[];
  readonly kubernetes: boolean;
  /** Page frame numbers, ascending and disjoint. */
  readonly physical: readonly PageRange[] | 'all' | undefined;
  readonly command: readonly string[];
}

export interface KubernetesSettings {
  /** Without one, containers are labelled from their cgroup paths alone. */
  readonly apiServer: string | undefined;
  /** Holds the service account's `token` and `ca.crt`. */
  readonly credentialsDirectory: string;
  readonly nodeName: string;
  /** Empty means all. */
  readonly namespaces: readonly string[];
  readonly excludedNamespaces: readonly string[];
  readonly labelSelector: string | undefined;
  readonly scanIntervalMs: number;
}

export type LogLevel = 'debug' | 'info' | 'warn' | 'silent';
export type LogFormat = 'text' | 'json';

/** What flags, MEMHEAT_* variables and the configuration file come to, checked. */
export interface Settings {
  readonly sampler: SamplerOptions;
  readonly targets: TargetSettings;
  readonly metricsAddress: ListenAddress;
  /** Undefined when the page is switched off. */
  readonly uiAddress: ListenAddress | undefined;
  readonly kubernetes: KubernetesSettings;
  readonly logLevel: LogLevel;
  /** Undefined leaves the choice to the command. */
  readonly logFormat: LogFormat | undefined;
}

export const DEFAULT_METRICS_ADDRESS = { host: '127.0.0.1', port: 9762, isDefault: true } as const;
export const DEFAULT_UI_ADDRESS = { host: '127.0.0.1', port: 9763, isDefault: true } as const;
export const DEFAULT_CREDENTIALS_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';
export const DEFAULT_SCAN_INTERVAL_MS = 5000;

export function namesTarget(targets: TargetSettings): boolean {
  return (
    targets.kubernetes ||
    targets.physical !== undefined ||
    targets.pids.length + targets.cgroups.length + targets.command.length > 0
  );
}
