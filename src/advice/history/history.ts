// Turns Prometheus's history into evidence, one stretch at a time so that memory stays bounded.
import { MemheatError } from '../../model/errors.js';
import { giveLeftoverToLargest, type Evidence } from '../evidence.js';
import type { Reuse } from '../what-if.js';
import { DAY } from '../words.js';
import { Facts } from './facts.js';
import { Owners } from './owners.js';
import type { Labels, Prometheus } from './prometheus.js';
import { podKey, Queries, type Scope } from './queries.js';
import { Replica } from './replica.js';
import {
  endOf,
  lengthOf,
  readStretch,
  secondsOfWindow,
  type Stretch,
  type StretchOfReplica,
} from './stretch.js';
import { Workload } from './workload.js';

/** A week in steps of an hour. */
const STEPS = 168;
const STEPS_A_STRETCH = 24;
/** A container can outlive its pod's entry in the API, and so its owner's series. */
const OUTLIVING_SECONDS = 3600;
/** Of each job in a stretch, the runs whose ends are looked for. */
const SAMPLED_RUNS = 3;

export interface HistoryRequest extends Scope {
  /** Unix seconds. */
  readonly end: number;
  readonly seconds: number;
}

export async function readHistory(
  prometheus: Prometheus,
  request: HistoryRequest,
): Promise<{ evidence: Evidence[]; warnings: string[] }> {
  const queries = new Queries(request);
  const history = new History(prometheus, queries);
  const stretches = stretchesOf(request);
  for (const stretch of stretches) {
    const rows = await prometheus.instant(
      queries.exportedLabels(lengthOf(stretch)),
      endOf(stretch),
    );
    queries.hasExportedLabels ||= rows.length > 0;
  }
  // All owners come first, so that a gap in kube-state-metrics does not split a workload.
  for (const stretch of stretches) await history.readOwners(stretch);
  for (const stretch of stretches) await history.readFigures(stretch, stretch === stretches[0]);
  await history.readLatest(request.end);
  return history.conclude(request);
}

/**
 * No query spans more than a day, which keeps it within the servers' limits on points and samples.
 * The steps lie on the grid that a query front end would move them to, and one more reaches the end.
 */
export function stretchesOf({ end, seconds }: Pick<HistoryRequest, 'end' | 'seconds'>): Stretch[] {
  const step = Math.min(Math.ceil(seconds / STEPS / 60) * 60, DAY);
  const most = Math.min(STEPS_A_STRETCH, Math.floor(DAY / step));
  const gridEnd = end - (end % step);
  const stretches = [];
  for (let left = Math.ceil(seconds / step); left > 0; left -= most) {
    stretches.push({ firstEnd: gridEnd - (left - 1) * step, step, steps: Math.min(left, most) });
  }
  return gridEnd === end ? stretches : [...stretches, { firstEnd: end, step, steps: 1 }];
}

class History {
  readonly #owners = new Owners();
  readonly #facts: Facts;
  readonly #workloads = new Map<string, Workload>();
  readonly #workloadOf = new Map<Replica, Workload>();
  #hasUnnamed = false;
  #lastEnd = -Infinity;

  constructor(
    private readonly prometheus: Prometheus,
    private readonly queries: Queries,
  ) {
    this.#facts = new Facts(prometheus, queries);
  }

  readOwners(stretch: Stretch): Promise<void> {
    return this.#owners.read(
      this.prometheus,
      this.queries,
      endOf(stretch),
      lengthOf(stretch) + OUTLIVING_SECONDS,
    );
  }

  async readFigures(stretch: Stretch, isFirst: boolean): Promise<void> {
    const known = this.#facts.replicas;
    const { replicas, windowSeconds } = await readStretch(
      this.prometheus,
      this.queries,
      stretch,
      (key) => known.has(key),
    );
    const byWorkload = new Map<Workload, [Replica, StretchOfReplica][]>();
    for (const [key, figures] of replicas) {
      const replica = known.get(key) ?? this.#admit(key, figures.labels);
      if (replica === undefined) continue;
      const workload = this.#workloadOf.get(replica)!;
      if (!byWorkload.has(workload)) byWorkload.set(workload, []);
      byWorkload.get(workload)!.push([replica, figures]);
    }
    const stepSeconds = Math.min(stretch.step, stretch.firstEnd - this.#lastEnd);
    this.#lastEnd = endOf(stretch);
    const [present, jobs]: [Replica[], string[]] = [[], []];
    for (const [workload, members] of byWorkload) {
      workload.evidence.cacheWindowSeconds = windowSeconds ?? workload.evidence.cacheWindowSeconds;
      for (let row = 0; row < stretch.steps; row++) {
        const readings = members.map(([replica, figures]) => [replica, figures.at(row)] as const);
        workload.add(
          readings,
          stretch.firstEnd + row * stretch.step,
          stepSeconds,
          isFirst && row === 0,
        );
      }
      for (const [replica] of members) present.push(replica);
      if (workload.isJob && !workload.replicas.some(({ isEndSeen }) => isEndSeen))
        jobs.push(...members.slice(-SAMPLED_RUNS).map(([{ labels }]) => labels.pod!));
    }
    if (present.length > 0) await this.#facts.read(stretch, present, jobs);
  }

  #admit(key: string, replicaLabels: Labels): Replica | undefined {
    const labels = this.#owners.workloadOf(replicaLabels);
    this.#hasUnnamed ||= labels === undefined;
    if (labels === undefined) return undefined;
    const name = JSON.stringify(labels);
    const workload = this.#workloads.get(name) ?? new Workload(labels);
    const { pods, replicas } = this.#facts;
    const pod = pods.get(podKey(replicaLabels)) ?? { lastSeen: 0 };
    if (replicaLabels.pod !== undefined) pods.set(podKey(replicaLabels), pod);
    const replica = new Replica(replicaLabels, pod);
    workload.replicas.push(replica);
    this.#workloads.set(name, workload);
    this.#workloadOf.set(replica, workload);
    replicas.set(key, replica);
    return replica;
  }

  async readLatest(end: number): Promise<void> {
    const { file, unobserved, coldFile, coldAnon } = this.queries.latest();
    const change = (
      query: string,
      changed: (reuse: Reuse, bytes: number, seconds?: number) => Partial<Reuse>,
    ): Promise<void> =>
      this.#facts.forEach(this.#facts.replicas, query, end, (replica, bytes, { window }) => {
        const reuse = replica.reuse ?? { fileBytes: 0, unobservedBytes: 0, windows: [] };
        replica.reuse = { ...reuse, ...changed(reuse, bytes, secondsOfWindow(window)) };
      });
    await change(file, (_, fileBytes) => ({ fileBytes }));
    await change(unobserved, (_, unobservedBytes) => ({ unobservedBytes }));
    await change(coldFile, ({ windows }, coldFileBytes, seconds) => {
      const others = windows.filter((window) => window.seconds !== seconds);
      const added = seconds ? [{ seconds, coldFileBytes, coldAnonBytes: 0 }] : [];
      return { windows: [...others, ...added].sort((a, b) => a.seconds - b.seconds) };
    });
    await change(coldAnon, ({ windows }, coldAnonBytes, seconds) => ({
      windows: windows.map((window) =>
        window.seconds === seconds ? { ...window, coldAnonBytes } : window,
      ),
    }));
  }

  conclude({ end, seconds }: HistoryRequest): { evidence: Evidence[]; warnings: string[] } {
    const { name, warnings: missing } = this.prometheus;
    const partial =
      missing.size > 0
        ? `${name} gave a partial answer (${[...missing].slice(0, 3).join(', ')})`
        : undefined;
    const measured = [...this.#facts.replicas.values()].filter(({ isMeasured }) => isMeasured);
    if (measured.length === 0) {
      const what = this.#hasUnnamed ? 'only containers without names' : 'no memheat_resident_bytes';
      throw new MemheatError(
        `${partial ?? name} ${partial ? 'with' : 'has'} ${what} for that time and selection: check that it scrapes memheat's agents, and their logs`,
      );
    }
    const latest = measured.reduce((last, { lastSeen }) => Math.max(last, lastSeen), 0);
    const workloads = [...this.#workloads.values()].filter(
      ({ replicas, evidence }) =>
        replicas.some(({ isMeasured }) => isMeasured) || evidence.fates.killed,
    );
    const evidence = workloads.map((workload) => workload.conclude({ latest, end, seconds }));
    for (const one of evidence) one.history!.isPartial = partial !== undefined;
    this.#relateContainers(workloads);

    const hasPods = evidence.some(({ labels }) => labels.kind !== undefined);
    const warnings = [
      partial,
      this.#hasUnnamed && 'containers that the agents could not name are left out',
      hasPods &&
        !this.#owners.isKnown &&
        `${name} has no kube_pod_owner, so each pod stands alone: let it scrape kube-state-metrics`,
      this.queries.hasExportedLabels &&
        `${name} has series with exported_namespace, which advice allows for but the rules and the dashboard do not: scrape kube-state-metrics and memheat with honor_labels`,
    ];
    return { evidence, warnings: warnings.filter((warning) => typeof warning === 'string') };
  }

  /** What follows from the containers of one owner together. */
  #relateContainers(workloads: readonly Workload[]): void {
    const byOwner = new Map<string, Workload[]>();
    for (const workload of workloads.filter(({ evidence }) => evidence.labels.kind)) {
      const key = JSON.stringify({ ...workload.evidence.labels, container: undefined });
      byOwner.set(key, [...(byOwner.get(key) ?? []), workload]);
    }
    for (const containers of byOwner.values()) {
      const pods = containers
        .map(({ newest }) => newest)
        .sort((a, b) => b.pod.lastSeen - a.pod.lastSeen || b.firstSeen - a.firstSeen);
      for (const { evidence, replicas, newest } of containers) {
        if (!this.#owners.isKnown)
          evidence.whyNoPatch ??= 'without kube-state-metrics, its owner and its spec are unknown.';
        else if (
          !replicas.some(({ pod }) => pod === pods[0].pod) ||
          (newest.restarts !== undefined && newest.lastSeen < pods[0].pod.lastSeen)
        )
          evidence.whyNoPatch ??=
            'the newest pod does not have it, so it may have been renamed or removed.';
        else if (evidence.labels.kind === 'Pod' && evidence.current.qosClass === 'BestEffort')
          evidence.whyNoPatch ??= 'a BestEffort pod cannot be resized.';
      }
      giveLeftoverToLargest(containers.map(({ evidence }) => evidence));
    }
  }
}
