import { Monitor } from '../../core/monitor.js';
import type { Division } from '../../model/breakdown.js';
import type { CgroupCharge } from '../../model/charge.js';
import { errnoOf, MemheatError, messageOf, TargetGoneError } from '../../model/errors.js';
import type { NamedMapping } from '../../model/snapshot.js';
import type { TargetSpec } from '../../model/specs.js';
import type { RegionsView } from '../../model/views.js';
import { framesByNode } from '../../parts/numa.js';
import { systemClock } from '../../probe/native/clock.js';
import { PageCache } from '../../probe/page-cache/page-cache.js';
import type { Probe } from '../../probe/probe.js';
import { NodeReclaim } from '../../targets/node-reclaim.js';
import {
  packError,
  type Calls,
  type Report,
  type TargetState,
  type WorkerData,
} from '../protocol.js';
import { oldCharges } from './old-charges.js';
import { closingOnError, openTarget, type OpenTarget, type TargetContext } from './open-target.js';
import { ReclaimTurns } from './reclaim-turns.js';
import { Starvation } from './starvation.js';
import { TargetDetails } from './target-details.js';

const UPDATE_INTERVAL_MS = 1000;
/** An update goes out this often even if nothing changed. */
const HEARTBEAT_MS = 3000;
const TIMER_SLACK_MS = 2;
const WAITING_CHECK_INTERVAL_MS = 10_000;
/** The most of the budget that goes to the charges of targets that are waiting for a turn. */
const CHARGES_SHARE = 0.1;

/** The worker thread's side: steps the monitor on a timer, and reports what changed. */
export class SamplingLoop implements Calls {
  private readonly monitor: Monitor;
  private readonly context: TargetContext;
  private readonly starvation: Starvation;
  private readonly samplesFromMs: number;
  private readonly targets = new Map<string, OpenTarget & { readonly details: TargetDetails }>();
  private readonly reclaimTurns: ReclaimTurns;
  private readonly by?: Division;
  private readonly faults = new Map<string, string>();
  private readonly errors: Record<string, number> = {};
  private readonly startCpuMs = systemClock.cpuMs();
  private timer?: NodeJS.Timeout;
  private dueMs = 0;
  private flushedMs = 0;
  private checkedWaitingMs = 0;
  private readonly reportedLimited = new Set<string>();

  private readonly changed = new Set<string>();
  private readonly charges = new Map<string, CgroupCharge>();
  private aggregations: { id: string; regions: RegionsView }[] = [];
  private gone: string[] = [];
  /** Of the targets that are gone. */
  private readonly lastStates: TargetState[] = [];
  /** The last of each topic. */
  private readonly warnings = new Map<string, string>();
  private readonly decisions: string[] = [];

  constructor(
    probe: Probe,
    { options, plan, debug }: WorkerData,
    private readonly send: (report: Report) => void,
  ) {
    const log = {
      debug: debug ? (message: string) => void this.decisions.push(message) : undefined,
      info: () => undefined,
      warn: (topic: string, message: string) => void this.warnings.set(topic, message),
    };
    const { procfs, sysfs } = options.paths;
    const pageCache = new PageCache(options, log);
    if (plan.watchesCgroups) pageCache.prepare();
    this.context = {
      probe,
      options,
      log,
      node: new NodeReclaim(procfs, sysfs),
      nodes: framesByNode(sysfs),
      pageCache,
    };
    this.by = plan.by;
    this.reclaimTurns = new ReclaimTurns(options.cpuBudget);
    for (const problem of probe.passedOver) log.debug?.(problem);
    log.debug?.(
      `clearing by the ${probe.route.name} route; a target pays ${(probe.setBitMs * 1000).toFixed(2)} µs to set a bit again`,
    );
    // A run of fixed length has no time to spare for this later.
    if (plan.durationMs !== undefined && options.sweep !== 'never' && probe.needsSweeps)
      probe.testSweeps();
    const nowMs = systemClock.nowMs();
    this.samplesFromMs = nowMs + (plan.sampleFromMs ?? 0);
    this.starvation = new Starvation(options.windowsMs);
    this.monitor = new Monitor(systemClock, Math.random, {
      ...options,
      regions: plan.regions,
      favourRegions: plan.favourRegions,
      backgroundRegions: plan.backgroundRegions,
      startMs: this.samplesFromMs,
      endMs: nowMs + (plan.durationMs ?? Infinity),
    });
    this.monitor.on('workingSet', (id) => this.changed.add(id));
    this.monitor.on('regions', (id, regions) => {
      this.aggregations.push({ id, regions });
      this.changed.add(id);
    });
    this.monitor.on('decision', (id, message) => log.debug?.(`${id}: ${message}`));
    this.monitor.on('warning', (id, message) => log.warn('intervals', `${id}: ${message}`));
    this.monitor.on('error', (id, error) => this.onError(id, error));
    this.stepNow();
  }

  watch(spec: TargetSpec): TargetSpec {
    const target = openTarget(spec, this.context);
    const details = closingOnError(
      [target],
      () => new TargetDetails(target, this.context, this.by),
    );
    this.targets.set(spec.id, { ...target, details });
    if (details.reclaimer) this.reclaimTurns.add(spec.id, details.reclaimer);
    this.monitor.add(spec.id, target.space);
    this.starvation.add(spec.id, Math.max(systemClock.nowMs(), this.samplesFromMs));
    if (target.cgroup?.charge !== undefined) {
      this.changed.add(spec.id);
      target.cgroup.onEmptied(() => {
        this.readCharge(spec.id);
        this.changed.add(spec.id);
      });
    }
    this.context.log.debug?.(`${spec.id}: watching`);
    this.stepNow();
    return target.spec;
  }

  unwatch(id: string): TargetState | undefined {
    const last = this.targets.get(id)?.cgroup?.hasEnded() ? this.stateOf(id) : undefined;
    this.monitor.remove(id);
    this.targets.get(id)?.close();
    this.targets.delete(id);
    this.changed.delete(id);
    this.faults.delete(id);
    this.reportedLimited.delete(id);
    this.starvation.remove(id);
    this.reclaimTurns.remove(id);
    return last;
  }

  focus(id: string | undefined): void {
    this.monitor.focus(id);
    this.stepNow();
  }

  divide({ id, by }: { id: string; by?: Division }): void {
    this.targets.get(id)?.details.divide(by);
  }

  mappings(id: string): readonly NamedMapping[] {
    return this.targets.get(id)?.virtual?.namedMappings() ?? [];
  }

  directories(id: string): readonly string[] {
    return this.targets.get(id)?.virtual?.members.map(({ directory }) => directory) ?? [];
  }

  flush(): void {
    this.monitor.catchUp();
    this.stepNow();
    this.report();
  }

  private report(): void {
    this.noticeWaitingTargets();
    const { aggregations, gone, errors } = this;
    const cpuSeconds = (systemClock.cpuMs() - this.startCpuMs) / 1000;
    const stats = {
      cpuSeconds,
      ...this.monitor.counts,
      cpuBudget: this.context.options.cpuBudget,
      errors,
    };
    const targets = [...this.changed]
      .filter((id) => this.targets.has(id))
      .map((id) => this.stateOf(id))
      .concat(this.lastStates.splice(0));
    this.send({
      type: 'update',
      targets,
      charges: [...this.charges],
      aggregations,
      gone,
      warnings: [...this.warnings],
      decisions: this.decisions.splice(0),
      stats,
    });
    this.changed.clear();
    this.charges.clear();
    this.warnings.clear();
    this.aggregations = [];
    this.gone = [];
    this.flushedMs = systemClock.nowMs();
  }

  /** A target that gets no turn causes no event, yet that is worth telling. */
  private noticeWaitingTargets(): void {
    if (systemClock.nowMs() - this.checkedWaitingMs < WAITING_CHECK_INTERVAL_MS) return;
    this.checkedWaitingMs = systemClock.nowMs();
    for (const id of this.targets.keys()) {
      if (!this.reportedLimited.has(id) && this.monitor.isBudgetLimited(id)) this.changed.add(id);
    }
    const warning = this.starvation.check(this.checkedWaitingMs, (id) =>
      this.monitor.isBudgetLimited(id),
    );
    if (warning !== undefined) this.warnings.set('starved', warning);
    this.readOldCharges();
  }

  private readOldCharges(): void {
    const mostCpuMs = this.context.options.cpuBudget * CHARGES_SHARE * WAITING_CHECK_INTERVAL_MS;
    for (const id of oldCharges(this.targets, () => systemClock.cpuMs(), mostCpuMs))
      this.readCharge(id);
  }

  private readCharge(id: string): void {
    try {
      const cgroup = this.targets.get(id)?.cgroup;
      cgroup?.readCharge();
      if (cgroup?.charge) this.charges.set(id, cgroup.charge);
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      this.warnings.set('charge', `the charge of ${id} is out of date: ${messageOf(error)}`);
    }
  }

  private stateOf(id: string): TargetState {
    const { virtual, cgroup, details } = this.targets.get(id) ?? {};
    const polled = this.monitor.workingSet(id);
    const workingSet = polled && (cgroup?.floors.correct(polled) ?? polled);
    const budgetLimited = this.monitor.isBudgetLimited(id);
    if (workingSet !== undefined) this.faults.delete(id);
    if (budgetLimited !== this.reportedLimited.has(id)) {
      const verdict = budgetLimited
        ? 'fewer samples than it wants, to stay within the CPU budget and its allowance'
        : 'all the samples that it wants again';
      this.context.log.debug?.(`${id}: getting ${verdict}`);
    }
    if (budgetLimited) this.reportedLimited.add(id);
    else this.reportedLimited.delete(id);
    const state = {
      id,
      workingSet,
      ...details?.of(workingSet),
      processes: virtual?.processes ?? 0,
      backingOff: virtual?.backingOff ?? false,
      budgetLimited,
      ...(virtual?.repeatsPages && { repeatsPages: true }),
      fault: this.faults.get(id),
    };
    this.starvation.note(state, systemClock.nowMs());
    return state;
  }

  private onError(id: string, error: unknown): void {
    if (error instanceof TargetGoneError) {
      if (!this.targets.has(id)) return;
      this.context.log.debug?.(`${id}: no longer watched, as ${error.message}`);
      const polled = this.faults.has(id) ? undefined : this.stateOf(id);
      const ended = this.unwatch(id);
      if (polled) this.lastStates.push(ended ?? polled);
      this.gone.push(id);
      return;
    }
    const cause = errnoOf(error) ?? (error instanceof MemheatError ? 'target' : 'internal');
    const fault = `cannot read ${id}: ${packError(error).message}`;
    this.errors[cause] = (this.errors[cause] ?? 0) + 1;
    this.faults.set(id, fault);
    this.warnings.set(cause, fault);
    this.changed.add(id);
  }

  private stepNow(): void {
    this.wakeAt((this.dueMs = systemClock.nowMs()));
  }

  private wakeAt(timeMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.tick(), Math.max(0, timeMs - systemClock.nowMs()));
  }

  private tick(): void {
    this.monitor.charge(this.context.pageCache?.step(systemClock.nowMs()) ?? 0);
    // A step visits every job, which a mere heartbeat on a full node is not worth.
    if (systemClock.nowMs() >= this.dueMs - TIMER_SLACK_MS) this.dueMs = this.monitor.step();
    if (systemClock.nowMs() >= this.reclaimTurns.dueMs)
      this.monitor.uncharged(() => this.reclaim());
    const sinceFlushMs = systemClock.nowMs() - this.flushedMs;
    // With many targets something ends at every tick, and waking the main thread has its price.
    const isUrgent =
      this.gone.length > 0 || (this.aggregations.length > 0 && this.targets.size < 10);
    if (isUrgent || sinceFlushMs > this.updateIntervalMs() * 0.9) this.report();
    const hooksDueMs = this.context.pageCache?.dueMs ?? Infinity;
    this.wakeAt(
      Math.min(
        this.dueMs,
        hooksDueMs,
        this.reclaimTurns.dueMs,
        this.flushedMs + this.updateIntervalMs(),
      ),
    );
  }

  private reclaim(): void {
    for (const { id, step } of this.reclaimTurns.take()) {
      if (this.faults.has(id)) continue;
      try {
        step();
        this.changed.add(id);
      } catch (error) {
        if (error instanceof TargetGoneError) continue;
        if (errnoOf(error) === undefined) throw error;
        this.warnings.set('reclaim', `cannot reclaim from ${id}: ${messageOf(error)}`);
      }
    }
  }

  private updateIntervalMs(): number {
    const news = this.changed.size + this.warnings.size + this.decisions.length;
    return news > 0 ? UPDATE_INTERVAL_MS : HEARTBEAT_MS;
  }
}
