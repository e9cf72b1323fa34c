// What changes seldom is read once a stretch: specs, runtimes, and what concerns a whole pod.
import type { QosClass } from '../../model/pod.js';
import { OWN_METRICS, runtimeNamed, withCeiling } from './own-metrics.js';
import type { Labels, Prometheus } from './prometheus.js';
import { podKey, replicaKey, type Queries } from './queries.js';
import type { PodFacts, Replica } from './replica.js';
import { endOf, lengthOf, type Stretch } from './stretch.js';

/** In a run this long, the seconds after the last scrape are no more doubtful than a service's. */
const LONG_RUN_SECONDS = 600;
const RESOURCES = [
  ['requests', 'memory', 'requestBytes'],
  ['limits', 'memory', 'specLimitBytes'],
  ['requests', 'cpu', 'cpuRequest'],
  ['limits', 'cpu', 'cpuLimit'],
] as const;

/** The replicas and pods of a history, by their keys. */
export class Facts {
  readonly replicas = new Map<string, Replica>();
  readonly pods = new Map<string, PodFacts>();

  constructor(
    private readonly prometheus: Prometheus,
    private readonly queries: Queries,
  ) {}

  async forEach<Subject>(
    subjects: ReadonlyMap<string, Subject>,
    query: string,
    end: number,
    take: (subject: Subject, value: number, labels: Labels) => void,
  ): Promise<void> {
    const keyOf = Object.is(subjects, this.replicas) ? replicaKey : podKey;
    for (const { metric, values } of await this.prometheus.instant(query, end)) {
      const subject = subjects.get(keyOf(metric));
      const value = Number(values[0]?.[1]);
      if (subject && Number.isFinite(value)) take(subject, value, metric);
    }
  }

  /** `present` are the replicas of that stretch, and `jobs` the pods of some that are jobs' runs. */
  async read(
    stretch: Stretch,
    present: readonly Replica[],
    jobs: readonly string[],
  ): Promise<void> {
    const { queries, replicas, pods } = this;
    const [end, step, seconds] = [endOf(stretch), stretch.step, lengthOf(stretch)];
    for (const [which, resource, field] of RESOURCES) {
      await this.forEach(
        replicas,
        queries.resources(which, resource, step, seconds),
        end,
        (replica, amount) => {
          replica[field] = amount;
          replica.pod.hasResources = true;
        },
      );
    }
    await this.forEach(
      replicas,
      queries.initContainers(seconds),
      end,
      (replica) => (replica.isInit = true),
    );
    await this.forEach(
      pods,
      queries.qosClasses(step, seconds),
      end,
      (pod, _, { qos_class }) => (pod.qosClass = qos_class as QosClass),
    );
    await this.forEach(pods, queries.podKills(seconds), end, (pod) => (pod.countedKill = true));
    await this.forEach(
      pods,
      queries.podLeftovers(seconds),
      end,
      (pod, bytes) => (pod.leftoverBytes = Math.max(pod.leftoverBytes ?? 0, bytes)),
    );
    if (jobs.length > 0)
      await this.forEach(
        replicas,
        queries.endsSeen(jobs, seconds, LONG_RUN_SECONDS),
        end,
        (replica) => (replica.isEndSeen = true),
      );
    await this.readOwnMetrics(stretch, present);
    // The agent's reading of the settings goes before what a runtime says.
    for (const [metric, field] of [
      ['ceiling_bytes', 'ceilingBytes'],
      ['limit_ratio', 'limitShare'],
    ] as const) {
      await this.forEach(
        replicas,
        queries.heap(metric, step, seconds),
        end,
        (replica, value, labels) => {
          const runtime = runtimeNamed(labels.runtime);
          if (runtime) replica.heap = { runtime, [field]: value };
        },
      );
    }
  }

  private async readOwnMetrics(stretch: Stretch, present: readonly Replica[]): Promise<void> {
    for (const { heap, signs, ceilings = [] } of OWN_METRICS) {
      for (const metrics of [signs, ceilings].filter(({ length }) => length > 0)) {
        const rows = await this.prometheus.instant(
          this.queries.exportedByPods(metrics, lengthOf(stretch)),
          endOf(stretch),
        );
        // A scrape job may name the pod alone.
        const values = new Map(
          rows.map(({ metric, values }) => [
            (metric.container ? replicaKey : podKey)(metric),
            Number(values[0]?.[1]),
          ]),
        );
        for (const replica of values.size > 0 ? present : []) {
          const value =
            values.get(replicaKey(replica.labels)) ?? values.get(podKey(replica.labels));
          if (value !== undefined)
            replica.heap = metrics === signs ? heap : withCeiling(heap, value, replica.limitBytes);
        }
      }
    }
  }
}
