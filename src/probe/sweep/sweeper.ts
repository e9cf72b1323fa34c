// Decides which sweeps are safe and worth making, and makes them. The core decides when.
//
// Always: no kind that reclaim is choosing among is touched, and a sweep without a flush that
// passed the self-test says so.
import { FIRST_UNOBSERVED } from '../../core/address-space.js';
import type { ReadOptions, SweepPlan } from '../../core/source.js';
import { MemheatError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { MEMORY_KINDS, totalOf, type ByKind, type MemoryKind } from '../../model/memory.js';
import { addon } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import type { Probe } from '../probe.js';
import type { ProcessMemory } from '../process/process-memory.js';
import { unlessGone } from '../process/unless-gone.js';
import type { RouteTarget } from '../routes/route.js';
import type { BatchRead } from '../spaces/batch-read.js';
import { ANON, chooseReach, LONGEST_STALL_MS, NOWHERE, type Choice } from './choose-reach.js';
import { checkAccess, clearRefs, type Reach } from './clear-refs.js';
import { FLUSHES } from './flush.js';
import type { SweepAbility } from './self-test.js';
import { sweptEntries } from './swept-entries.js';

/** The share of copies is taken from about this many of the latest samples. */
const REMEMBERED_SAMPLES = 4096;
/** A smaller sweep's time is mostly fixed cost. */
const FEWEST_TIMED_ENTRIES = 8192;
/** On a busy node two threads may not get to run at once straight away. */
const FLUSH_ATTEMPTS = 4;
/** A target that could not be swept or flushed is left to its panel, for twice as long each time. */
const RETRY_MS = { first: 2000, most: 60_000 };
const HINDRANCES = {
  pressure: 'reclaim is choosing among the pages of those mappings',
  stall: `a sweep would hold up a process for over ${LONGEST_STALL_MS} ms`,
};

export interface SweptTarget {
  members(): readonly ProcessMemory[];
  kindsToSpare(): number;
}

export class Sweeper {
  private neededReach = NOWHERE;
  private sweptReach = NOWHERE;
  /** The last flush worked. */
  private isFlushable = false;
  private unfitUntilMs = -Infinity;
  private retryMs = RETRY_MS.first;
  private readonly checked = new WeakSet<ProcessMemory>();
  private readonly samples = { anonymous: 0, copies: 0 };
  /** As of the last plan, so that no self-test comes between the last read and the sweep. */
  private ability?: SweepAbility;
  private msPerEntry?: number;
  private decision = '';

  constructor(
    private readonly probe: Probe,
    private readonly mode: 'auto' | 'always',
    private readonly target: SweptTarget,
    private readonly log: Log,
  ) {}

  /** Where a sweep is not safe, or would not be flushed, a panel does better. */
  planAll(affords: (plan: SweepPlan) => boolean): SweepPlan | undefined {
    const spared = this.target.kindsToSpare();
    if (spared & ANON || systemClock.nowMs() < this.unfitUntilMs) return undefined;
    const reach = { anonymous: true, files: spared === 0 };
    try {
      const stallsMs = this.stallsMs(reach);
      const plan = { kinds: kindsOf(reach), predictedStallMs: sum(stallsMs) };
      if (stallsMs.some((ms) => ms > LONGEST_STALL_MS) || !affords(plan)) return undefined;
      this.checkSweepable();
      if (this.isFlushable || this.flush(this.swept())) return plan;
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
    }
    this.unfitUntilMs = systemClock.nowMs() + this.retryMs;
    this.retryMs = Math.min(2 * this.retryMs, RETRY_MS.most);
    return undefined;
  }

  plan(blockedBytes: ByKind, residentBytes: number): SweepPlan | undefined {
    try {
      const choice = chooseReach({
        mode: this.mode,
        blockedBytes,
        residentBytes,
        copiedShare: this.samples.copies / Math.max(this.samples.anonymous, 1),
        kindsToSpare: this.target.kindsToSpare(),
        current: this.neededReach,
        longestStallMs: (reach) => Math.max(0, ...this.stallsMs(reach)),
      });
      const { reach } = choice;
      const kinds = kindsOf(reach);
      if (kinds.length > 0) this.checkSweepable();
      this.neededReach = reach;
      this.logChoice(choice, totalOf(blockedBytes));
      if (kinds.length === 0) return undefined;
      return { kinds, predictedStallMs: sum(this.stallsMs(reach)) };
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
      this.neededReach = NOWHERE;
      if (this.decision !== 'refused')
        this.log.warn('sweep', `shared and locked memory stays unobserved: ${error.message}`);
      this.decision = 'refused';
      return undefined;
    }
  }

  /**
   * How long it held the process up. A round can outlast its plan, so this declines, and returns
   * nothing, if that is no longer safe. Throws ESRCH.
   */
  sweep(process: ProcessMemory, reach: Reach): number | undefined {
    const { walker, cpuWait } = this.probe;
    if (this.target.kindsToSpare() & (reach.files ? -1 : ANON)) return undefined;
    const { weighted } = sweptEntries(process, reach);
    const mayHold = (isReserved: boolean): boolean =>
      this.mode === 'always' ||
      cpuWait.wallMs(weighted * this.costPerEntry(), isReserved) <= LONGEST_STALL_MS;
    let stall;
    try {
      stall = clearRefs(walker, process, reach, mayHold);
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
      this.checked.delete(process);
    }
    if (stall === undefined) return undefined;
    this.sweptReach = reach;
    if (weighted >= FEWEST_TIMED_ENTRIES)
      this.msPerEntry = (this.costPerEntry() + stall.cpuMs / weighted) / 2;
    return stall.wallMs;
  }

  /** Whether all of them have had their TLB flushed. */
  flush(processes: readonly ProcessMemory[]): boolean {
    let unflushed: readonly RouteTarget[] = processes;
    for (let attempt = 0; attempt < FLUSH_ATTEMPTS && unflushed.length > 0; attempt++)
      for (const name of (this.ability ??= this.probe.sweepAbility()).flushes)
        unflushed = FLUSHES[name](this.probe.walker, unflushed, this.target.kindsToSpare());
    return (this.isFlushable = unflushed.length === 0);
  }

  /** A sweep of anonymous mappings misses the copies in a file's, so their bits say nothing. */
  review(batch: BatchRead, { pastObstacles }: ReadOptions): void {
    const { samples } = this;
    const { anonymous, copies } = batch.blockedAnonymousPages();
    if (!pastObstacles) {
      const kept = Math.exp(-anonymous / REMEMBERED_SAMPLES);
      samples.anonymous = samples.anonymous * kept + anonymous;
      samples.copies = samples.copies * kept + copies.length;
    } else if (!this.sweptReach.files) {
      for (const i of copies)
        if (batch.bits[i] < FIRST_UNOBSERVED) batch.bits[i] = batch.obstacles[i];
    }
  }

  private checkSweepable(): void {
    this.ability = this.probe.sweepAbility();
    for (const process of this.swept().filter((each) => !this.checked.has(each))) {
      unlessGone(() => checkAccess(this.probe.walker, process));
      this.checked.add(process);
    }
  }

  private swept(): ProcessMemory[] {
    return this.target.members().filter((process) => !hasGuest(process));
  }

  private stallsMs(reach: Reach): number[] {
    const msPerEntry = this.costPerEntry();
    const { cpuWait } = this.probe;
    const isReserved = addon().withReservedCpu((isGranted) => isGranted);
    return this.swept().map((each) =>
      cpuWait.wallMs(sweptEntries(each, reach).weighted * msPerEntry, isReserved),
    );
  }

  private costPerEntry(): number {
    return this.msPerEntry ?? (this.ability ??= this.probe.sweepAbility()).msPerEntry;
  }

  private logChoice({ reach: { anonymous, files }, hindrance }: Choice, bytes: number): void {
    const which = anonymous ? (files ? 'all its' : 'its anonymous') : 'its file and shared';
    const verdict = anonymous || files ? `sweeping ${which} mappings` : 'not sweeping';
    const decision = hindrance ? `${verdict}; elsewhere ${HINDRANCES[hindrance]}` : verdict;
    if (decision !== this.decision)
      this.log.debug?.(`${(bytes / 2 ** 20).toFixed(1)} MiB needs a sweep to be seen: ${decision}`);
    this.decision = decision;
  }
}

/** A virtual machine's memory is unobserved whatever its bits say, so it is not swept. */
export function hasGuest({ info }: ProcessMemory): boolean {
  return info.hasSecondaryMmu === true;
}

function kindsOf(reach: Reach): MemoryKind[] {
  return MEMORY_KINDS.filter((kind) => reach[kind === 'anon' ? 'anonymous' : 'files']);
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
