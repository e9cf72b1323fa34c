import type { MemoryKind } from '../../model/memory.js';
import type { Clock } from '../budget/scheduler.js';
import type { CensusSource, Count, SweepPlan } from '../source.js';
import type { UsageHistory } from '../working-set/usage-history.js';
import { nextReadMs, remeasured, type Counted } from './counted.js';
import { coverageOf, measureWindow, type Reading } from './measure.js';
import { SweepLog, type Sweep } from './sweep-log.js';

/** A round that has begun. */
export interface Round {
  readonly plan: SweepPlan;
  readonly sweeps: boolean;
  readonly steps: Iterator<void, Count>;
  readonly beganMs: number;
  cpuMs: number;
  /** As in `Reading`. */
  isAwaited?: boolean;
}

/** What the rounds of one target have found, from the first until they are given up. */
export class Census {
  counted?: Counted;
  /** From the last count that followed a sweep. */
  latest?: Pick<Count, 'marks' | 'setEntries'> & { readonly watchedMs: number };

  private readonly log: SweepLog;

  constructor(
    private readonly source: CensusSource,
    private readonly windowsMs: readonly number[],
    private readonly usage: UsageHistory,
    private readonly clock: Clock,
  ) {
    this.log = new SweepLog(windowsMs.at(-1)!);
  }

  /** Newest first. */
  get sweeps(): readonly Sweep[] {
    return this.log.sweeps;
  }

  get sweptKinds(): readonly MemoryKind[] {
    return this.sweeps.at(0)?.kinds ?? [];
  }

  /** When a read would end a window that began with the last sweep. */
  get nextReadMs(): number {
    return nextReadMs(this.counted, this.sweeps.at(0)?.endedMs ?? Infinity, this.windowsMs);
  }

  add(count: Count, { plan, beganMs, isAwaited }: Round): void {
    const { log, source, usage, windowsMs } = this;
    const endedMs = this.clock.nowMs();
    log.noteVanished(count);
    const doubt: Reading['doubt'] = (kind, sinceMs) => source.doubt(kind, sinceMs);
    const reading = { count, sweeps: log.sweeps, beganMs, endedMs, doubt, isAwaited };
    const measured = windowsMs.map((ms, window) =>
      measureWindow(reading, ms, usage.over(window, endedMs)),
    );
    const measures = remeasured(this.counted, measured, windowsMs, isAwaited);
    const coverage = coverageOf(reading, windowsMs[0]);
    this.counted = { coverage, measures, atMs: beganMs, distinctPages: usage.last?.distinctPages };
    const { marks, setEntries } = count;
    if (log.sweeps.length > 0)
      this.latest = { marks, setEntries, watchedMs: beganMs - log.sweeps[0].endedMs };
    source.counted?.(reading, measures);
    if (count.sweep) source.regroup(log.add(count, plan.kinds, { beganMs, endedMs }), log.sweeps);
  }
}
