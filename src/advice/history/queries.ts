// The PromQL behind the history. The server reduces each step to one number a container, so what
// comes back does not grow with the scrape rate.
import type { Figures } from '../need.js';
import type { Labels } from './prometheus.js';

export interface Scope {
  /** Empty means all. */
  readonly namespaces: readonly string[];
  readonly excludedNamespaces: readonly string[];
  readonly cluster?: string;
}

/** A restarted container has a new id, and is the same replica. Outside Kubernetes there is no pod. */
const REPLICA = 'cluster, namespace, pod, container, unit, name, cgroup, comm';
const CONTAINER = 'cluster, namespace, pod, container';

export function podKey({ cluster, namespace, pod }: Labels): string {
  return JSON.stringify([cluster, namespace, pod]);
}

export function replicaKey({
  cluster,
  namespace,
  pod,
  container,
  unit,
  name,
  cgroup,
  comm,
}: Labels): string {
  return JSON.stringify([
    cluster,
    namespace,
    pod,
    pod ? container : (unit ?? name ?? cgroup ?? comm),
  ]);
}

export type StepField =
  | keyof Figures
  | 'specLimitBytes'
  | 'backingOff'
  | 'refaultedBytesPerSecond'
  | 'oomKills'
  | 'endedByOom'
  | 'restarts';

/** A JSON string is also one of PromQL's. */
const text = (value: string): string => JSON.stringify(value);
const oneOf = (names: readonly string[]): string =>
  text(names.map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|'));

export class Queries {
  readonly #matchers: string[];

  constructor({ namespaces, excludedNamespaces, cluster }: Scope) {
    this.#matchers = [
      ...(namespaces.length > 0 ? [`namespace=~${oneOf(namespaces)}`] : []),
      ...(excludedNamespaces.length > 0 ? [`namespace!~${oneOf(excludedNamespaces)}`] : []),
      ...(cluster === undefined ? [] : [`cluster=${text(cluster)}`]),
    ];
  }

  #series(name: string, ...matchers: string[]): string {
    return `${name}{${[...matchers, ...this.#matchers].join(',')}}`;
  }

  #most(name: string, seconds: number, ...matchers: string[]): string {
    return `max_over_time(${this.#series(name, ...matchers)}[${seconds}s])`;
  }

  #last(name: string, seconds: number, ...matchers: string[]): string {
    return `last_over_time(${this.#series(name, ...matchers)}[${seconds}s])`;
  }

  /** One number for each replica and step. `window` says which cache is in use. */
  perStep(step: number, window?: { label: string; seconds: number }): [StepField, string][] {
    const most = (name: string, ...matchers: string[]): string =>
      this.#most(`memheat_${name}`, step, ...matchers);
    const counter = (name: string): string =>
      `${this.#series(`memheat_${name}_total`)}[${Math.max(step, 300)}s]`;
    const ofAgent: [StepField, string][] = [
      ['anonBytes', `sum without (kind) (${most('resident_bytes', 'kind!="file"')})`],
      ['fileBytes', most('resident_bytes', 'kind="file"')],
      ['anonPeakBytes', most('resident_peak_nonfile_bytes')],
      ['residentPeakBytes', most('resident_peak_bytes')],
      ['chargedBytes', most('charged_bytes')],
      ['chargedAnonBytes', `${most('charged_anon_bytes')} + ${most('charged_shmem_bytes')}`],
      ['kernelBytes', most('kernel_bytes')],
      ['reclaimableKernelBytes', `${most('kernel_reclaimable_bytes')} > 0`],
      ['lockedBytes', `${most('charged_locked_bytes')} > 0`],
      ['swapBytes', `${most('swap_bytes')} > 0`],
      [
        'swapLimitBytes',
        `min_over_time(${this.#series('memheat_swap_limit_bytes')}[${step}s]) > 0`,
      ],
      // The lowest, since a kill in the step in which the limit was raised came under the old one.
      ['limitBytes', `min_over_time(${this.#series('memheat_limit_bytes')}[${step}s])`],
      ['backingOff', `${most('backing_off')} > 0`],
      ['refaultedBytesPerSecond', `rate(${counter('refaulted_bytes')})`],
      ['oomKills', `increase(${counter('oom_kills')}) > 0`],
      ...(window ? this.#inUse(step, window) : []),
    ];
    const killed = (name: string): string =>
      this.#ofBothLists(name, (full) => this.#most(full, step, 'reason="OOMKilled"'));
    const ofKubernetes: [StepField, string][] = [
      [
        'specLimitBytes',
        this.#ofBothLists('resource_limits', (name) => this.#most(name, step, 'resource="memory"')),
      ],
      [
        'endedByOom',
        `(${killed('status_last_terminated_reason')}) > 0 or (${killed('status_terminated_reason')}) > 0`,
      ],
      ['restarts', this.#ofBothLists('status_restarts_total', (name) => this.#most(name, step))],
    ];
    return [
      ...ofAgent.map(([field, query]): [StepField, string] => [
        field,
        `max by (${REPLICA}) (${query})`,
      ]),
      ...ofKubernetes,
    ];
  }

  /** The cache and its cold part must be read at the same moment, hence a subquery. */
  #inUse(
    step: number,
    { label, seconds }: { label: string; seconds: number },
  ): [StepField, string][] {
    const inWindow = (name: string, ...matchers: string[]): string =>
      this.#series(`memheat_${name}_bytes`, `window=${text(label)}`, ...matchers);
    const plain = (series: string): string => `sum without (kind, window) (${series})`;
    const file = plain(this.#series('memheat_resident_bytes', 'kind="file"'));
    const doubt = plain(`${inWindow('working_set_high')} - ${inWindow('working_set')}`);
    // An agent that does not tell the cache's own doubt leaves all of the window's to it.
    const surelyCold = `${plain(inWindow('cold_file_low'))} or (${plain(inWindow('cold', 'kind="file"'))} - ${doubt})`;
    const inUse = `(${file} - (${surelyCold})) or ${file}`;
    const resolution = Math.min(step, Math.max(Math.round(seconds), 60));
    return [
      ['fileInUseBytes', `max_over_time((${inUse})[${step}s:${resolution}s])`],
      ['coldAnonBytes', plain(`min_over_time(${inWindow('cold', 'kind!="file"')}[${step}s])`)],
    ];
  }

  /** kube-state-metrics reports native sidecars as init containers. */
  #ofBothLists(suffix: string, read: (name: string) => string): string {
    return `max by (${CONTAINER}) (${read(`kube_pod_container_${suffix}`)} or ${read(`kube_pod_init_container_${suffix}`)})`;
  }

  windows(seconds: number): string {
    return `count by (window) (${this.#last('memheat_cold_bytes', seconds, 'kind="file"')})`;
  }

  /** `kind` is pod, replicaset or job. */
  owners(kind: string, label: string, seconds: number): string {
    const series = this.#last(`kube_${kind}_owner`, seconds, 'owner_is_controller!="false"');
    return `count by (cluster, namespace, ${label}, owner_kind, owner_name) (${series})`;
  }

  resources(which: 'requests' | 'limits', seconds: number): string {
    return this.#ofBothLists(`resource_${which}`, (name) =>
      this.#last(name, seconds, 'resource="memory"'),
    );
  }

  initContainers(seconds: number): string {
    const names = ['info', 'resource_requests', 'resource_limits', 'status_restarts_total'];
    const all = names.map((name) => this.#last(`kube_pod_init_container_${name}`, seconds));
    return `count by (${CONTAINER}) (${all.join(' or ')})`;
  }

  /** Containers that export one of these metrics of their own. */
  exporting(names: readonly string[], seconds: number): string {
    return `count by (${CONTAINER}) (${names.map((name) => this.#last(name, seconds, 'pod!=""')).join(' or ')})`;
  }

  /** The latest figures, for the reuse curve. */
  latest(): Record<'file' | 'unobserved' | 'coldFile' | 'coldAnon', string> {
    const of = (name: string, ...matchers: string[]): string =>
      `max by (${REPLICA}, window) (sum without (kind, reason) (${this.#series(`memheat_${name}_bytes`, ...matchers)}))`;
    return {
      file: of('resident', 'kind="file"'),
      unobserved: of('unobserved'),
      coldFile: of('cold', 'kind="file"'),
      coldAnon: of('cold', 'kind!="file"'),
    };
  }
}
