import type { Labels, Prometheus } from './prometheus.js';
import { hostLabelOf, type Queries } from './queries.js';

/** Each kind that kube-state-metrics gives an owner for, with the label that holds its name. */
const OWNED = { Pod: 'pod', ReplicaSet: 'replicaset', Job: 'job_name' } as const;
/** A static pod is owned by its node, which is no workload. */
const NO_OWNER = [undefined, '<none>', 'Node'];
const DEEPEST = 3;

/** Who owns each pod: through its ReplicaSet a Deployment, or through its Job a CronJob. */
export class Owners {
  readonly #owners = new Map<string, readonly [kind: string, name: string]>();
  /** Whether kube-state-metrics told of any pod. */
  isKnown = false;

  async read(
    prometheus: Prometheus,
    queries: Queries,
    end: number,
    seconds: number,
  ): Promise<void> {
    for (const [kind, label] of Object.entries(OWNED)) {
      const rows = await prometheus.instant(
        queries.owners(kind.toLowerCase(), label, seconds),
        end,
      );
      this.isKnown ||= rows.length > 0;
      for (const { metric } of rows) {
        if (NO_OWNER.includes(metric.owner_kind) || metric.owner_name === undefined) continue;
        this.#owners.set(keyOf(metric, kind, metric[label]), [
          metric.owner_kind!,
          metric.owner_name,
        ]);
      }
    }
  }

  /** The labels of the workload that a replica belongs to. Undefined if it has no name. */
  workloadOf(replica: Labels): Labels | undefined {
    const { cluster, namespace, pod, container } = replica;
    if (pod === undefined) {
      const label = hostLabelOf(replica);
      return label && { cluster, ...label };
    }
    if (container === undefined) return undefined;
    let [kind, workload] = ['Pod', pod];
    for (let depth = 0; depth < DEEPEST; depth++) {
      [kind, workload] = this.#owners.get(keyOf(replica, kind, workload)) ?? [kind, workload];
    }
    return { cluster, namespace, kind, workload, container };
  }
}

function keyOf({ cluster, namespace }: Labels, kind: string, name: string | undefined): string {
  return JSON.stringify([cluster, namespace, kind, name]);
}
