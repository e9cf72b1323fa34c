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

/** What names a target outside Kubernetes, best first, with the name that OTLP gives each label. */
const HOST_LABELS = {
  unit: 'systemd_unit',
  name: 'container_name',
  cgroup: 'memheat_cgroup',
  comm: 'process_executable_name',
};
const CONTAINER = 'cluster, namespace, pod, container';
/** A restarted container has a new id, and is the same replica. */
const REPLICA = [CONTAINER, ...Object.entries(HOST_LABELS).flat()].join(', ');

export function hostLabelOf(labels: Labels): Labels | undefined {
  for (const [name, pushed] of Object.entries(HOST_LABELS)) {
    const value = labels[name] ?? labels[pushed];
    if (value !== undefined) return { [name]: value };
  }
  return undefined;
}

export function podKey({ cluster, namespace, pod }: Labels): string {
  return JSON.stringify([cluster, namespace, pod]);
}

export function replicaKey(labels: Labels): string {
  const { cluster, namespace, pod, container } = labels;
  return JSON.stringify([cluster, namespace, pod, pod ? container : hostLabelOf(labels)]);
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
  /** A scrape job without honor_labels has put the series' own labels under `exported_`. */
  hasExportedLabels = false;

  constructor(private readonly scope: Scope) {}

  #selector(name: string, matchers: readonly string[], namespace = 'namespace'): string {
    const { namespaces, excludedNamespaces, cluster } = this.scope;
    const all = [
      ...matchers,
      ...(namespaces.length > 0 ? [`${namespace}=~${oneOf(namespaces)}`] : []),
      ...(excludedNamespaces.length > 0 ? [`${namespace}!~${oneOf(excludedNamespaces)}`] : []),
      ...(cluster === undefined ? [] : [`cluster=${text(cluster)}`]),
    ];
    return `${name}{${all.join(',')}}`;
  }

  /** What `read` makes of a selector, under the labels of what was measured. */
  #read(read: (selector: string) => string, name: string, ...matchers: string[]): string {
    if (!this.hasExportedLabels) return read(this.#selector(name, matchers));
    const exported = ['namespace', 'pod', 'container'].reduce(
      (inner, label) => `label_replace(${inner}, "${label}", "$1", "exported_${label}", "(.+)")`,
      read(this.#selector(name, [...matchers, 'exported_namespace!=""'], 'exported_namespace')),
    );
    return `(${read(this.#selector(name, [...matchers, 'exported_namespace=""']))} or ${exported})`;
  }

  #now(name: string, ...matchers: string[]): string {
    return this.#read((selector) => selector, name, ...matchers);
  }

  #over(fn: string, name: string, seconds: number, ...matchers: string[]): string {
    return this.#read((selector) => `${fn}(${selector}[${seconds}s])`, name, ...matchers);
  }

  #most(name: string, seconds: number, ...matchers: string[]): string {
    return this.#over('max_over_time', name, seconds, ...matchers);
  }

  #last(name: string, seconds: number, ...matchers: string[]): string {
    return this.#over('last_over_time', name, seconds, ...matchers);
  }

  /** Gives a row if any series has `exported_` labels. */
  exportedLabels(seconds: number): string {
    const names = [
      'kube_pod_owner',
      'kube_pod_container_status_restarts_total',
      'memheat_backing_off',
      'memheat_charged_bytes',
    ];
    const selectors = names.map((name) =>
      this.#selector(name, ['exported_namespace!=""'], 'exported_namespace'),
    );
    return selectors
      .map((selector) => `count(last_over_time(${selector}[${seconds}s]))`)
      .join(' or ');
  }

  /** A counter's first value counts too: a killed container may be scraped just once. */
  #kills(name: string, seconds: number, identity: string): string {
    const earlier = this.#read(
      (selector) =>
        `last_over_time(${selector}[${3 * Math.max(seconds, 3600)}s] offset ${seconds}s)`,
      name,
    );
    const born = `${this.#most(name, seconds)} > 0 unless on (${identity}) ${earlier}`;
    return `${this.#over('increase', name, Math.max(seconds, 300))} > 0 or (${born})`;
  }

  /**
   * One number for each replica and step. `window` says which cache is in use. The first three find
   * the replicas, as one that is killed at its start may have nothing else.
   */
  perStep(step: number, window?: { label: string; seconds: number }): [StepField, string][] {
    const most = (name: string, ...matchers: string[]): string =>
      this.#most(`memheat_${name}`, step, ...matchers);
    const least = (name: string, ...matchers: string[]): string =>
      this.#over('min_over_time', name, step, ...matchers);
    const killed = (name: string): string =>
      this.#ofBothLists(name, (full) => this.#most(full, step, 'reason="OOMKilled"'));
    const ofAgent = (fields: [StepField, string][]): [StepField, string][] =>
      fields.map(([field, query]) => [field, `max by (${REPLICA}) (${query})`]);
    return [
      ...ofAgent([
        ['anonBytes', `sum without (kind) (${most('resident_bytes', 'kind!="file"')})`],
        ['oomKills', this.#kills('memheat_oom_kills_total', step, `container_id, ${REPLICA}`)],
      ]),
      [
        'endedByOom',
        `(${killed('status_last_terminated_reason')}) > 0 or (${killed('status_terminated_reason')}) > 0`,
      ],
      ...ofAgent([
        ['fileBytes', most('resident_bytes', 'kind="file"')],
        ['floorBytes', most('floor_bytes')],
        ['anonPeakBytes', most('resident_peak_nonfile_bytes')],
        ['residentPeakBytes', most('resident_peak_bytes')],
        ['chargedBytes', most('charged_bytes')],
        ['chargedAnonBytes', `${most('charged_anon_bytes')} + ${most('charged_shmem_bytes')}`],
        ['kernelBytes', most('kernel_bytes')],
        ['reclaimableKernelBytes', `${most('kernel_reclaimable_bytes')} > 0`],
        ['lockedBytes', `${most('charged_locked_bytes')} > 0`],
        ['swapBytes', `${most('swap_bytes')} > 0`],
        ['swapLimitBytes', `${least('memheat_swap_limit_bytes')} > 0`],
        ['backingOff', `${most('backing_off')} > 0`],
        // One sample gives no rate, but a counter that is still 0 has not risen.
        [
          'refaultedBytesPerSecond',
          `${this.#over('rate', 'memheat_refaulted_bytes_total', Math.max(step, 300))} or ${most('refaulted_bytes_total')} == 0`,
        ],
        ['undercountsRefaults', most('refaults_undercounted')],
        ...(window ? this.#inUse(step, window) : []),
      ]),
      // The lowest, as pods of one name, or one resized, can have had two within a step.
      ['limitBytes', `min by (${REPLICA}) (${least('memheat_limit_bytes')})`],
      [
        'specLimitBytes',
        this.#ofBothLists('resource_limits', (name) => least(name, 'resource="memory"'), 'min'),
      ],
      ['restarts', this.#ofBothLists('status_restarts_total', (name) => this.#most(name, step))],
    ];
  }

  /** The cache and its cold part must be read at the same moment, hence a subquery. */
  #inUse(
    step: number,
    { label, seconds }: { label: string; seconds: number },
  ): [StepField, string][] {
    const window = `window=${text(label)}`;
    const inWindow = (name: string, ...matchers: string[]): string =>
      this.#now(`memheat_${name}_bytes`, window, ...matchers);
    const plain = (series: string): string => `sum without (kind, window, reason) (${series})`;
    const file = plain(this.#now('memheat_resident_bytes', 'kind="file"'));
    const doubt = plain(`${inWindow('working_set_high')} - ${inWindow('working_set')}`);
    // An agent that does not tell the cache's own doubt leaves all of the window's to it.
    const surelyCold = `${plain(inWindow('cold_file_low'))} or (${plain(inWindow('cold', 'kind="file"'))} - ${doubt})`;
    const resolution = Math.min(step, Math.max(Math.round(seconds), 60));
    const mostOf = (query: string): string => `max_over_time((${query})[${step}s:${resolution}s])`;
    const summed = plain(this.#most('memheat_cache_in_use_bytes', step, window));
    return [
      ['fileInUseBytes', `${summed} or ${mostOf(`${file} - (${surelyCold})`)}`],
      [
        'unobservedBytes',
        `${mostOf(`${plain(this.#now('memheat_unobserved_bytes'))} and ${plain(inWindow('working_set'))}`)} > 0`,
      ],
      [
        'coldAnonBytes',
        plain(this.#over('min_over_time', 'memheat_cold_bytes', step, window, 'kind!="file"')),
      ],
    ];
  }

  /** kube-state-metrics reports native sidecars as init containers. */
  #ofBothLists(suffix: string, read: (name: string) => string, by = 'max'): string {
    return `${by} by (${CONTAINER}) (${read(`kube_pod_container_${suffix}`)} or ${read(`kube_pod_init_container_${suffix}`)})`;
  }

  windows(seconds: number): string {
    return `count by (window) (${this.#last('memheat_cold_bytes', seconds, 'kind="file"')})`;
  }

  /** `kind` is pod, replicaset or job. */
  owners(kind: string, label: string, seconds: number): string {
    const series = this.#last(`kube_${kind}_owner`, seconds, 'owner_is_controller!="false"');
    return `count by (cluster, namespace, ${label}, owner_kind, owner_name) (${series})`;
  }

  /** A StatefulSet's pods share a name, so only the newest series of that name may count. */
  #newest(
    read: (over: (name: string, ...matchers: string[]) => string) => string,
    step: number,
    seconds: number,
  ): string {
    return [
      read((name, ...matchers) => this.#now(name, ...matchers)),
      ...[step, seconds].map((span) =>
        read((name, ...matchers) => this.#last(name, span, ...matchers)),
      ),
    ].join(` or on (${CONTAINER}) `);
  }

  resources(
    which: 'requests' | 'limits',
    resource: 'memory' | 'cpu',
    step: number,
    seconds: number,
  ): string {
    return this.#newest(
      (over) =>
        this.#ofBothLists(`resource_${which}`, (name) => over(name, `resource="${resource}"`)),
      step,
      seconds,
    );
  }

  qosClasses(step: number, seconds: number): string {
    return this.#newest(
      (over) =>
        `max by (cluster, namespace, pod, qos_class) (${over('kube_pod_status_qos_class')} > 0)`,
      step,
      seconds,
    );
  }

  initContainers(seconds: number): string {
    const names = ['info', 'resource_requests', 'resource_limits', 'status_restarts_total'];
    const all = names.map((name) => this.#last(`kube_pod_init_container_${name}`, seconds));
    return `count by (${CONTAINER}) (${all.join(' or ')})`;
  }

  podKills(seconds: number): string {
    return `max by (cluster, namespace, pod) (${this.#kills('memheat_pod_oom_kills_total', seconds, 'pod_uid')})`;
  }

  podLeftovers(seconds: number): string {
    return `max by (cluster, namespace, pod) (${this.#most('memheat_pod_leftover_bytes', seconds, 'kind="shmem"')} > 0)`;
  }

  /** Those of these pods' containers that have had their last peak exported, or were watched for `longSeconds`. */
  endsSeen(pods: readonly string[], seconds: number, longSeconds: number): string {
    const matcher = this.hasExportedLabels ? [] : [`pod=~${oneOf(pods)}`];
    const resident = ['kind="anon"', ...matcher];
    const byContainer = (query: string): string => `max by (${CONTAINER}) (${query})`;
    const scrapes = (name: string, ...matchers: string[]): string =>
      byContainer(this.#over('count_over_time', name, seconds, ...matchers));
    const time = (fn: string): string =>
      this.#read(
        (selector) => `${fn}(timestamp(${selector})[${seconds}s:1m])`,
        'memheat_resident_bytes',
        ...resident,
      );
    return (
      `${scrapes('memheat_floor_bytes', ...matcher)} > ${scrapes('memheat_resident_bytes', ...resident)}` +
      ` or ${byContainer(`${time('max_over_time')} - ${time('min_over_time')}`)} >= ${longSeconds}`
    );
  }

  /** What the agent has read of each runtime's settings. */
  heap(which: 'ceiling_bytes' | 'limit_ratio', step: number, seconds: number): string {
    const latest = [step, seconds].map(
      (span) => `max by (${REPLICA}, runtime) (${this.#last(`memheat_heap_${which}`, span)})`,
    );
    return latest.join(' or ');
  }

  /** The sum of the first of these metrics that a pod exports itself. Each is a name, and maybe a matcher. */
  exportedByPods(metrics: readonly (readonly string[])[], seconds: number): string {
    const sums = metrics.map(([name, ...matchers]) => {
      const series = `${this.#last(name, seconds, 'pod!=""', ...matchers)} > 0`;
      return `max by (${CONTAINER}) (sum by (${CONTAINER}, instance, job) (${series}))`;
    });
    return sums.join(' or ');
  }

  /** The latest figures, for the reuse curve. */
  latest(): Record<'file' | 'unobserved' | 'coldFile' | 'coldAnon', string> {
    const of = (name: string, ...matchers: string[]): string =>
      `max by (${REPLICA}, window) (sum without (kind, reason) (${this.#now(`memheat_${name}_bytes`, ...matchers)}))`;
    return {
      file: of('resident', 'kind="file"'),
      unobserved: of('unobserved'),
      coldFile: of('cold', 'kind="file"'),
      coldAnon: of('cold', 'kind!="file"'),
    };
  }
}
