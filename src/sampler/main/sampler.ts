// The sampler runs the core and the probe on a worker thread, and owns the snapshot that they feed.
//
// A snapshot is immutable and never waits for sampling. Figures that may no longer be true, as
// while the thread is silent or a target cannot be read, are withheld rather than repeated.
import type { Division } from '../../model/breakdown.js';
import type { DiscoveryStatus } from '../../model/discovery.js';
import { MemheatError, messageOf, TargetGoneError } from '../../model/errors.js';
import type { Health, RegionsListener, SnapshotFeed } from '../../model/feed.js';
import { SILENT_LOG, type Log } from '../../model/log.js';
import type { PodSnapshot } from '../../model/pod.js';
import { checkSamplerOptions, LIMITS, type SamplerOptions } from '../../model/sampler-options.js';
import type { NamedMapping, Snapshot, TargetLabels, TargetSnapshot } from '../../model/snapshot.js';
import type { TargetRegistry, TargetSpec } from '../../model/specs.js';
import type { Report, RunPlan, WorkerData } from '../protocol.js';
import { isRunnable, Silence } from './silence.js';
import { SnapshotStore } from './snapshot-store.js';
import { WorkerLink } from './worker-link.js';

const RESTART_DELAY_MS = 1000;
const LONGEST_RESTART_DELAY_MS = 60_000;
/** A thread that has died is told nothing: its successor starts from `specs`. */
const IGNORE_DEATH = (): void => undefined;

/** Watches targets through the real probe, on a thread of its own that it restarts if that dies. */
export class Sampler implements SnapshotFeed, TargetRegistry {
  private readonly specs = new Map<string, TargetSpec>();
  private readonly store: SnapshotStore;
  private readonly regionsListeners = new Set<RegionsListener>();
  private readonly goneListeners = new Set<(last: TargetSnapshot) => void>();
  private link!: WorkerLink;
  private readonly silence = new Silence(() => isRunnable(this.link.thread));
  private trouble?: string;
  private restartTimer?: NodeJS.Timeout;
  private restartDelayMs = RESTART_DELAY_MS;
  private stopped = false;

  /** Rejects with a MemheatError if the probe cannot run here. */
  static async start(
    given: Partial<SamplerOptions> = {},
    log: Log = SILENT_LOG,
    plan: RunPlan = {},
  ): Promise<Sampler> {
    const options = checkSamplerOptions(given);
    const sampler = new Sampler({ options, plan, debug: log.debug !== undefined }, log);
    await sampler.startWorker();
    return sampler;
  }

  private constructor(
    private readonly workerData: WorkerData,
    private readonly log: Log,
  ) {
    this.store = new SnapshotStore(workerData.options.cpuBudget);
  }

  async watch(spec: TargetSpec): Promise<void> {
    if (this.specs.has(spec.id))
      throw new MemheatError(`${spec.id} is already watched: name it once`);
    if (this.specs.size >= LIMITS.targets) {
      throw new MemheatError(
        `cannot watch ${spec.id}, as the limit is ${LIMITS.targets} targets: select fewer`,
      );
    }
    this.specs.set(spec.id, spec);
    try {
      const completed = await this.link.call('watch', spec);
      // It may have been relabelled or given up while the worker was answering.
      const current = this.specs.get(spec.id);
      if (current === undefined) return;
      const labels = current === spec ? completed.labels : current.labels;
      this.specs.set(spec.id, { ...completed, labels });
      this.store.label(spec.id, labels);
    } catch (error) {
      if (this.specs.get(spec.id) === spec) this.specs.delete(spec.id);
      throw error;
    }
  }

  relabel(id: string, labels: TargetLabels): void {
    const spec = this.specs.get(id);
    if (spec === undefined) return;
    this.specs.set(id, { ...spec, labels });
    this.store.label(id, labels);
  }

  unwatch(id: string): void {
    this.specs.delete(id);
    const known = this.store.remove(id);
    this.link.call('unwatch', id).then((last) => {
      if (known && last) this.store.noteEnded({ ...known, ...last });
    }, IGNORE_DEATH);
  }

  reportDiscovery(status: DiscoveryStatus): void {
    this.store.setDiscovery(status);
  }

  reportPods(pods: readonly PodSnapshot[]): void {
    this.store.setPods(pods);
  }

  focus(id: string | undefined): void {
    this.link.call('focus', id).catch(IGNORE_DEATH);
  }

  divide(id: string, by: Division | undefined): void {
    this.link.call('divide', { id, by }).catch(IGNORE_DEATH);
  }

  mappings(id: string): Promise<readonly NamedMapping[]> {
    return this.link.call('mappings', id);
  }

  /** Of the target's processes, in procfs. */
  directories(id: string): Promise<readonly string[]> {
    return this.link.call('directories', id);
  }

  /** While the thread is silent its old figures are withheld, as they may no longer be true. */
  snapshot(): Snapshot {
    return this.isSilent() ? this.store.withoutMeasurements() : this.store.snapshot();
  }

  /** The snapshot as of this moment, rather than of the last second. */
  async freshSnapshot(): Promise<Snapshot> {
    await this.link.call('flush');
    return this.store.snapshot();
  }

  /** Why the target cannot be read at the moment. */
  faultOf(id: string): string | undefined {
    return this.store.faults.get(id);
  }

  health(): Health {
    const { faults } = this.store;
    const reason =
      this.trouble ??
      (this.isSilent() && this.silence.isStuck
        ? 'the sampling thread has stopped reporting'
        : undefined) ??
      (faults.size > 0 && faults.size === this.specs.size ? [...faults.values()][0] : undefined);
    return reason === undefined ? { ok: true } : { ok: false, reason };
  }

  onRegions(listener: RegionsListener): () => void {
    this.regionsListeners.add(listener);
    return () => this.regionsListeners.delete(listener);
  }

  /** Calls the listener with the last snapshot of a target that has ended. */
  onGone(listener: (last: TargetSnapshot) => void): () => void {
    this.goneListeners.add(listener);
    return () => this.goneListeners.delete(listener);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.trouble = 'sampling has been stopped';
    clearTimeout(this.restartTimer);
    await this.link.stop();
  }

  private isSilent(): boolean {
    return !this.stopped && this.silence.isLong;
  }

  private async startWorker(): Promise<void> {
    this.link = new WorkerLink(this.workerData, {
      update: (report) => this.onUpdate(report),
      died: (cause) => this.onDeath(cause),
    });
    this.store.setRoute(await this.link.ready);
    this.silence.end();
  }

  private onUpdate({
    targets,
    charges,
    aggregations,
    gone,
    warnings,
    decisions,
    stats,
  }: Extract<Report, { type: 'update' }>): void {
    this.silence.end();
    for (const [id, charge] of charges) this.store.setCharge(id, charge);
    this.store.update(targets, stats);
    for (const decision of decisions) this.log.debug?.(decision);
    for (const [topic, message] of warnings) this.log.warn(topic, message);
    for (const { id, regions } of aggregations) {
      const target = this.store.setRegions(id, regions);
      if (target !== undefined)
        this.regionsListeners.forEach((listener) => listener(regions, target));
    }
    for (const id of gone) this.onGoneTarget(id);
  }

  private onGoneTarget(id: string): void {
    this.specs.delete(id);
    const last = this.store.remove(id);
    if (last === undefined) return;
    this.store.noteEnded(last);
    this.goneListeners.forEach((listener) => listener(last));
  }

  private onDeath(cause: string): void {
    if (this.stopped) return;
    this.trouble = `the sampling thread died (${cause}) and is being restarted`;
    this.log.warn('worker', this.trouble);
    this.store.noteWorkerDeath();
    this.restartTimer = setTimeout(() => void this.restart(), this.restartDelayMs);
    this.restartDelayMs = Math.min(this.restartDelayMs * 2, LONGEST_RESTART_DELAY_MS);
  }

  private async restart(): Promise<void> {
    const starting = this.startWorker();
    // Queued at once, so that they go ahead of whatever is asked from now on.
    const rewatching = [...this.specs.values()].map((spec) => this.rewatch(spec));
    try {
      await starting;
      await Promise.all(rewatching);
      if (this.link.isRunning) this.trouble = undefined;
    } catch (error) {
      this.onDeath(messageOf(error));
    }
  }

  private async rewatch(spec: TargetSpec): Promise<void> {
    try {
      await this.link.call('watch', spec);
    } catch (error) {
      if (!this.link.isRunning) return;
      if (!(error instanceof TargetGoneError)) this.log.warn('worker', messageOf(error));
      this.onGoneTarget(spec.id);
    }
  }
}
