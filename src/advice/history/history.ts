// Turns Prometheus's history into evidence, one stretch at a time so that memory stays bounded.
import { MemheatError } from '../../model/errors.js';
import type { Evidence, HeapRuntime } from '../evidence.js';
import type { Reuse } from '../what-if.js';
import { Owners } from './owners.js';
import type { Labels, Prometheus } from './prometheus.js';
import { podKey, Queries, replicaKey, type Scope } from './queries.js';
import {
  endOf,
  lengthOf,
  readStretch,
  secondsOfWindow,
  type Stretch,
  type StretchOfReplica,
} from './stretch.js';
import { Workload, type Replica } from './workload.js';

/** A week in steps of an hour. */
const STEPS = 168;
const DAY = 86_400;
const STEPS_A_STRETCH = 24;
const RUNTIME_METRICS: Readonly<Record<HeapRuntime, readonly string[]>> = {
  Go: ['go_info'],
  JVM: ['jvm_info', 'jvm_runtime_info', 'jvm_threads_live_threads', 'jvm_thread_count'],
};

export interface HistoryRequest extends Scope {
  /** Unix seconds. */
  readonly end: number;
  readonly seconds: number;
}

export async function readHistory(
  prometheus: Prometheus,
  request: HistoryRequest,
): Promise<{ evidence: Evidence[]; warnings: string[] }> {
  const history = new History(prometheus, new Queries(request));
  const stretches = stretchesOf(request);
  // All owners come first, so that a gap in kube-state-metrics does not split a workload.
  for (const stretch of stretches) await history.readOwners(stretch);
  for (const stretch of stretches) await history.readFigures(stretch, stretch === stretches[0]);
  await history.readLatest(request.end);
  return history.conclude(request.seconds);
}

/** No query spans more than a day, which keeps it within the servers' limits on points and samples. */
export function stretchesOf({ end, seconds }: Pick<HistoryRequest, 'end' | 'seconds'>): Stretch[] {
  const step = Math.min(Math.ceil(seconds / STEPS / 60) * 60, DAY);
  const most = Math.min(STEPS_A_STRETCH, Math.floor(DAY / step));
  const stretches = [];
  for (let left = Math.ceil(seconds / step); left > 0; left -= most) {
    stretches.push({ firstEnd: end - (left - 1) * step, step, steps: Math.min(left, most) });
  }
  return stretches;
}

class History {
  readonly #owners = new Owners();
  readonly #workloads = new Map<string, Workload>();
  readonly #replicas = new Map<string, { replica: Replica; workload: Workload; pod: string }>();
  #hasUnnamed = false;

  constructor(
    private readonly prometheus: Prometheus,
    private readonly queries: Queries,
  ) {}

  readOwners(stretch: Stretch): Promise<void> {
    return this.#owners.read(this.prometheus, this.queries, endOf(stretch), lengthOf(stretch));
  }

  async readFigures(stretch: Stretch, isFirst: boolean): Promise<void> {
    const isKnown = (key: string): boolean => this.#replicas.has(key);
    const { replicas, windowSeconds } = await readStretch(
      this.prometheus,
      this.queries,
      stretch,
      isKnown,
    );
    const byWorkload = new Map<Workload, [Replica, StretchOfReplica][]>();
    for (const [key, figures] of replicas) {
      const known = this.#replicas.get(key) ?? this.#admit(key, figures.labels);
      if (known === undefined) continue;
      if (!byWorkload.has(known.workload)) byWorkload.set(known.workload, []);
      byWorkload.get(known.workload)!.push([known.replica, figures]);
    }
    for (const [workload, members] of byWorkload) {
      workload.evidence.cacheWindowSeconds = windowSeconds ?? workload.evidence.cacheWindowSeconds;
      for (let row = 0; row < stretch.steps; row++) {
        const readings = members.map(([replica, figures]) => [replica, figures.at(row)] as const);
        workload.add(
          readings,
          stretch.firstEnd + row * stretch.step,
          stretch.step,
          isFirst && row === 0,
        );
      }
    }
    if (replicas.size > 0) await this.#readSpecs(endOf(stretch), lengthOf(stretch));
  }

  #admit(key: string, replicaLabels: Labels): { replica: Replica; workload: Workload } | undefined {
    const labels = this.#owners.workloadOf(replicaLabels);
    this.#hasUnnamed ||= labels === undefined;
    if (labels === undefined) return undefined;
    const name = JSON.stringify(labels);
    const workload = this.#workloads.get(name) ?? new Workload(labels);
    const replica = { firstSeen: Infinity, lastSeen: 0 };
    workload.replicas.push(replica);
    this.#workloads.set(name, workload);
    this.#replicas.set(key, { replica, workload, pod: podKey(replicaLabels) });
    return { replica, workload };
  }

  async #forEach(
    query: string,
    end: number,
    take: (known: { replica: Replica; workload: Workload }, value: number, labels: Labels) => void,
  ): Promise<void> {
    for (const { metric, values } of await this.prometheus.instant(query, end)) {
      const known = this.#replicas.get(replicaKey(metric));
      const value = Number(values[0]?.[1]);
      if (known && Number.isFinite(value)) take(known, value, metric);
    }
  }

  async #readSpecs(end: number, seconds: number): Promise<void> {
    const { queries } = this;
    await this.#forEach(
      queries.resources('requests', seconds),
      end,
      ({ replica }, bytes) => (replica.requestBytes = bytes),
    );
    await this.#forEach(
      queries.resources('limits', seconds),
      end,
      ({ replica }, bytes) => (replica.specLimitBytes = bytes),
    );
    await this.#forEach(
      queries.initContainers(seconds),
      end,
      ({ workload }) => (workload.isInit = true),
    );
    for (const [runtime, names] of Object.entries(RUNTIME_METRICS)) {
      const rows = await this.prometheus.instant(queries.exporting(names, seconds), end);
      // A scrape job may name the pod alone.
      const keys = new Set(
        rows.map(({ metric }) => (metric.container ? replicaKey : podKey)(metric)),
      );
      for (const [key, { workload, pod }] of this.#replicas) {
        if (keys.has(key) || keys.has(pod)) workload.evidence.runtime = runtime as HeapRuntime;
      }
    }
  }

  async readLatest(end: number): Promise<void> {
    const { file, unobserved, coldFile, coldAnon } = this.queries.latest();
    const change = (
      query: string,
      changed: (reuse: Reuse, bytes: number, seconds?: number) => Partial<Reuse>,
    ): Promise<void> =>
      this.#forEach(query, end, ({ replica }, bytes, { window }) => {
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

  conclude(seconds: number): { evidence: Evidence[]; warnings: string[] } {
    const { name, warnings: missing } = this.prometheus;
    const partial =
      missing.size > 0
        ? `${name} gave a partial answer (${[...missing].slice(0, 3).join(', ')})`
        : undefined;
    if (this.#workloads.size === 0) {
      const what = this.#hasUnnamed ? 'only containers without names' : 'no memheat_resident_bytes';
      throw new MemheatError(
        `${partial ?? name} ${partial ? 'with' : 'has'} ${what} for that time and selection: check that it scrapes memheat's agents, and their logs`,
      );
    }
    let latest = 0;
    for (const { replica } of this.#replicas.values()) latest = Math.max(latest, replica.lastSeen);
    const evidence = [...this.#workloads.values()].map((workload) =>
      workload.conclude({ latest, seconds }),
    );
    if (partial) {
      for (const one of evidence)
        one.whyLowerBound.push(
          'Part of the history was missing from the answers, so this is a lower bound.',
        );
    }
    const hasPods = evidence.some(({ labels }) => labels.kind !== undefined);
    const warnings = [
      partial,
      this.#hasUnnamed && 'containers that the agents could not name are left out',
      hasPods &&
        !this.#owners.isKnown &&
        `${name} has no kube_pod_owner, so each pod stands alone: let it scrape kube-state-metrics`,
    ];
    return { evidence, warnings: warnings.filter((warning) => typeof warning === 'string') };
  }
}
