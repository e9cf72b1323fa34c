import type { CgroupCharge } from '../../model/charge.js';
import type { DiscoveryStatus } from '../../model/discovery.js';
import { extended } from '../../model/extended.js';
import type { PodSnapshot } from '../../model/pod.js';
import type { RouteName } from '../../model/routes.js';
import type { SamplerStats, Snapshot, TargetLabels, TargetSnapshot } from '../../model/snapshot.js';
import type { RegionsView } from '../../model/views.js';
import type { TargetState } from '../protocol.js';

/** Long enough for two scrapes at any usual interval. */
const ENDED_KEPT_MS = 600_000;
const MOST_ENDED = 256;

function unmeasured({ id, labels }: Pick<TargetSnapshot, 'id' | 'labels'>): TargetSnapshot {
  return { id, labels, processes: 0, backingOff: false, budgetLimited: false };
}

function addStats(a: SamplerStats, b: SamplerStats): SamplerStats {
  const errors = { ...a.errors };
  for (const [cause, count] of Object.entries(b.errors))
    errors[cause] = (errors[cause] ?? 0) + count;
  return {
    cpuBudget: b.cpuBudget,
    cpuSeconds: a.cpuSeconds + b.cpuSeconds,
    pagesRead: a.pagesRead + b.pagesRead,
    pagesCleared: a.pagesCleared + b.pagesCleared,
    overruns: a.overruns + b.overruns,
    errors,
  };
}

/** Builds immutable snapshots from the worker's reports. */
export class SnapshotStore {
  /** Why each of these targets cannot be read. */
  readonly faults = new Map<string, string>();

  private readonly targets = new Map<string, TargetSnapshot>();
  /** The targets whose processes have all gone. */
  private readonly emptied = new Set<string>();
  private ended: readonly TargetSnapshot[] = [];
  private pods: readonly PodSnapshot[] = [];
  private route: RouteName = 'madvise';
  private stats: SamplerStats;
  /** Of the threads that have died, so that counters never go back. */
  private earlierStats: SamplerStats;
  private discovery?: DiscoveryStatus;
  private built?: Snapshot;

  constructor(cpuBudget: number) {
    this.stats = {
      cpuBudget,
      cpuSeconds: 0,
      pagesRead: 0,
      pagesCleared: 0,
      overruns: 0,
      errors: {},
    };
    this.earlierStats = this.stats;
  }

  snapshot(): Snapshot {
    return (this.built ??= {
      route: this.route,
      targets: [...this.targets.values()],
      stats: this.stats,
      ...(this.ended.length > 0 && { ended: this.ended }),
      ...(this.pods.length > 0 && { pods: this.pods }),
      ...(this.discovery && { discovery: this.discovery }),
    });
  }

  withoutMeasurements(): Snapshot {
    return { ...this.snapshot(), targets: [...this.targets.values()].map(unmeasured) };
  }

  setRoute(route: RouteName): void {
    this.route = route;
    this.built = undefined;
  }

  setDiscovery(status: DiscoveryStatus): void {
    this.discovery = status;
    this.built = undefined;
  }

  setPods(pods: readonly PodSnapshot[]): void {
    this.pods = pods;
    this.built = undefined;
    const byUid = new Map(pods.map((pod) => [pod.labels.pod_uid, pod]));
    for (const target of this.targets.values()) {
      const pod = byUid.get(target.labels.pod_uid);
      if (pod !== target.pod && target.labels.pod_uid) this.put(extended(target, { pod }));
    }
  }

  /** Adds the target if it is new. */
  label(id: string, labels: TargetLabels): void {
    this.put({ ...(this.targets.get(id) ?? unmeasured({ id, labels })), labels });
  }

  update(states: readonly TargetState[], stats: SamplerStats): void {
    const reportedMs = performance.now();
    for (const { fault, ...state } of states) {
      const known = this.targets.get(state.id);
      if (known === undefined) continue;
      // No aggregation comes to replace the regions of processes that have all gone.
      if (state.processes > 0) this.emptied.delete(state.id);
      else if (known.processes > 0) this.emptied.add(state.id);
      const regions = this.emptied.has(state.id) ? undefined : known.regions;
      this.put(
        fault === undefined
          ? extended(known, { regions, reportedMs, ...state })
          : unmeasured(known),
      );
      if (fault === undefined) this.faults.delete(state.id);
      else this.faults.set(state.id, fault);
    }
    this.ended = this.ended.filter((last) => reportedMs - last.reportedMs! < ENDED_KEPT_MS);
    this.stats = addStats(this.earlierStats, stats);
    this.built = undefined;
  }

  setCharge(id: string, charge: CgroupCharge): void {
    const known = this.targets.get(id);
    if (known && !this.faults.has(id)) this.put(extended(known, { charge }));
  }

  setRegions(id: string, regions: RegionsView): TargetSnapshot | undefined {
    const known = this.targets.get(id);
    // Their last aggregation can come in the same report as the news that they have gone.
    return known && (this.emptied.has(id) ? known : this.put(extended(known, { regions })));
  }

  /** Returns the target's last snapshot. */
  remove(id: string): TargetSnapshot | undefined {
    const last = this.targets.get(id);
    this.targets.delete(id);
    this.emptied.delete(id);
    this.faults.delete(id);
    this.built = undefined;
    return last;
  }

  /** Only a memory cgroup is kept. */
  noteEnded(last: TargetSnapshot): void {
    if (last.charge === undefined) return;
    const kept = { ...last, regions: undefined, reportedMs: performance.now() };
    this.ended = [...this.ended.slice(1 - MOST_ENDED), kept];
    this.built = undefined;
  }

  noteWorkerDeath(): void {
    const errors = { ...this.stats.errors, worker: (this.stats.errors.worker ?? 0) + 1 };
    this.earlierStats = this.stats = { ...this.stats, errors };
    for (const target of this.targets.values()) this.put(unmeasured(target));
    this.faults.clear();
    this.built = undefined;
  }

  private put(target: TargetSnapshot): TargetSnapshot {
    this.targets.set(target.id, target);
    this.built = undefined;
    return target;
  }
}
