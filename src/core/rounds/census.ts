import type { MemoryKind } from '../../model/memory.js';
import type { Host } from '../host.js';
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
    private readonly usage: UsageHistory,
    private readonly host: Host,
  ) {
    this.log = new SweepLog(host.options.windowsMs.at(-1)!);
  }

  /** Newest first. */
  get sweeps(): readonly Sweep[] {
    return this.log.sweeps;
  }

  get sweptKinds(): readonly MemoryKind[] {
    return this.sweeps.at(0)?.kinds ?? [];
  }

  /** Between the last two sweeps. */
  get periodMs(): number | undefined {
    return this.sweeps.length > 1 ? this.sweeps[0].beganMs - this.sweeps[1].beganMs : undefined;
  }

  /** When a read would end a window that began with the last sweep. The next is due at `dueMs`. */
  nextReadMs(dueMs: number): number {
    const { counted, host, sweeps, periodMs } = this;
    const sweptMs = sweeps.at(0)?.endedMs ?? Infinity;
    return nextReadMs(counted, sweptMs, host.options.windowsMs, { dueMs, periodMs });
  }

  add(count: Count, { plan, beganMs, isAwaited }: Round): void {
    const { log, source, usage, host } = this;
    const [{ windowsMs }, { freshMs }] = [host.options, host.turnSize()];
    const [endedMs, distinctPages] = [host.clock.nowMs(), usage.last?.distinctPages];
    log.noteVanished(count);
    const doubt: Reading['doubt'] = (kind, sinceMs) => source.doubt(kind, sinceMs);
    const reading = { count, sweeps: log.sweeps, beganMs, endedMs, doubt, isAwaited };
    const measured = windowsMs.map((ms, window) =>
      measureWindow(reading, ms, usage.over(window, endedMs)),
    );
    const measures = remeasured(this.counted, measured, windowsMs, isAwaited);
    const coverage = coverageOf(reading, windowsMs[0]);
    this.counted = { coverage, measures, atMs: beganMs, distinctPages, freshMs };
    const [{ marks, setEntries }, [last]] = [count, log.sweeps];
    if (last) this.latest = { marks, setEntries, watchedMs: beganMs - last.endedMs };
    source.counted?.(reading, measures);
    if (count.sweep) source.regroup(log.add(count, plan.kinds, { beganMs, endedMs }), log.sweeps);
  }
}
