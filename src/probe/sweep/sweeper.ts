// Sweeps: the way to clear the bits that MADV_COLD cannot. This folder decides whether a sweep is
// worth making, and makes it. The core decides when.
//
// Always: every process of the target is swept or none is, no kind that reclaim is choosing among
// is touched, and a sweep without a flush that passed the self-test says so.
import { FIRST_UNOBSERVED } from '../../core/address-space.js';
import type { ReadOptions, SweepPlan, SweepResult, SweepSource } from '../../core/source.js';
import { MemheatError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { MEMORY_KINDS, totalOf, type ByKind } from '../../model/memory.js';
import { addon } from '../native/addon.js';
import type { Probe } from '../probe.js';
import type { ProcessMemory } from '../process/process-memory.js';
import { unlessGone } from '../process/unless-gone.js';
import type { RouteTarget } from '../routes/route.js';
import { SWEPT_REASONS, type BatchRead } from '../spaces/batch-read.js';
import { chooseReach, LONGEST_STALL_MS, NOWHERE, type Choice } from './choose-reach.js';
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
const HINDRANCES = {
  pressure: 'reclaim is choosing among the pages of those mappings',
  stall: `a sweep would hold up a process for over ${LONGEST_STALL_MS} ms`,
};

export interface SweptTarget {
  members(): readonly ProcessMemory[];
  kindsToSpare(): number;
}

export class Sweeper implements SweepSource {
  readonly overcomes = SWEPT_REASONS;

  private reach = NOWHERE;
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

  processes(): readonly number[] {
    return this.target.members().map(({ info }) => info.addressSpaceId);
  }

  plan(blockedBytes: ByKind, residentBytes: number): SweepPlan | undefined {
    try {
      const choice = chooseReach({
        mode: this.mode,
        blockedBytes,
        residentBytes,
        copiedShare: this.samples.copies / Math.max(this.samples.anonymous, 1),
        kindsToSpare: this.target.kindsToSpare(),
        current: this.reach,
        longestStallMs: (reach) => Math.max(0, ...this.stallsMs(reach)),
      });
      const { reach } = choice;
      const kinds = MEMORY_KINDS.filter((kind) => reach[kind === 'anon' ? 'anonymous' : 'files']);
      if (kinds.length > 0) this.checkSweepable();
      this.reach = reach;
      this.logChoice(choice, totalOf(blockedBytes));
      if (kinds.length === 0) return undefined;
      return { kinds, predictedStallMs: sum(this.stallsMs(reach)) };
    } catch (error) {
      if (!(error instanceof MemheatError)) throw error;
      this.reach = NOWHERE;
      if (this.decision !== 'refused')
        this.log.warn('sweep', `shared and locked memory stays unobserved: ${error.message}`);
      this.decision = 'refused';
      return undefined;
    }
  }

  sweep({ kinds }: SweepPlan): SweepResult {
    const { walker } = this.probe;
    const reach = { anonymous: kinds.includes('anon'), files: kinds.includes('file') };
    const { flushes } = this.ability!;
    const processes = this.swept();
    const stalls = processes.flatMap(
      (each) => unlessGone(() => clearRefs(walker, each, reach)) ?? [],
    );
    const stallsMs = stalls.map(({ wallMs }) => wallMs);
    let unflushed: RouteTarget[] = processes;
    for (let attempt = 0; attempt < FLUSH_ATTEMPTS && unflushed.length > 0; attempt++)
      for (const name of flushes)
        unflushed = FLUSHES[name](walker, unflushed, this.target.kindsToSpare());

    const stallMs = sum(stallsMs);
    const entries = sum(processes.map((process) => sweptEntries(walker, process, reach).weighted));
    if (entries >= FEWEST_TIMED_ENTRIES)
      this.msPerEntry = (this.costPerEntry() + sum(stalls.map(({ cpuMs }) => cpuMs)) / entries) / 2;
    this.log.debug?.(
      `the longest stall of a process was ${Math.max(0, ...stallsMs).toFixed(1)} ms, and ${processes.length - unflushed.length} of ${processes.length} had their TLB flushed`,
    );
    return { stallMs, flushedTlb: unflushed.length === 0 };
  }

  /** A sweep of anonymous mappings misses the copies in a file's, so their bits say nothing. */
  review(batch: BatchRead, { pastObstacles }: ReadOptions): void {
    const { samples } = this;
    const { anonymous, copies } = batch.blockedAnonymousPages();
    if (!pastObstacles) {
      const kept = Math.exp(-anonymous / REMEMBERED_SAMPLES);
      samples.anonymous = samples.anonymous * kept + anonymous;
      samples.copies = samples.copies * kept + copies.length;
    } else if (!this.reach.files) {
      for (const i of copies)
        if (batch.bits[i] < FIRST_UNOBSERVED) batch.bits[i] = batch.obstacles[i];
    }
  }

  private checkSweepable(): void {
    this.ability = this.probe.sweepAbility();
    for (const process of this.swept()) unlessGone(() => checkAccess(this.probe.walker, process));
  }

  /** A virtual machine's memory is unobserved whatever its bits say. */
  private swept(): ProcessMemory[] {
    return this.target.members().filter(({ info }) => info.hasSecondaryMmu !== true);
  }

  private stallsMs(reach: Reach): number[] {
    const msPerEntry = this.costPerEntry();
    const { walker, cpuWait } = this.probe;
    const isReserved = addon().withReservedCpu((isGranted) => isGranted);
    return this.swept().map((each) =>
      cpuWait.wallMs(sweptEntries(walker, each, reach).weighted * msPerEntry, isReserved),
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

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
