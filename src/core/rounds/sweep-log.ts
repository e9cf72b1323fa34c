import type { MemoryKind } from '../../model/memory.js';
import { AGES, type Count, type SweepResult } from '../source.js';

/** A page must have sat out a whole interval between two sweeps to have been seen idle. */
const LEAST_IDLE_AGE = 2;

/** From the first process of a round to its last. */
export interface Period {
  readonly beganMs: number;
  readonly endedMs: number;
}

/** One sweep, and what has happened from then until now. */
export interface Sweep extends Period {
  readonly flushedTlb: boolean;
  /** Those that it and all later sweeps have cleared. */
  kinds: readonly MemoryKind[];
  /** Of the later sweeps. */
  blindMs: number;
  mappedAheadPages: number;
  /** Gone, without a sign of use since this sweep. */
  vanishedIdlePages: number;
  /** Gone, with such a sign that a later sweep had already taken. */
  vanishedUsedPages: number;
}

interface Swept extends Pick<Count, 'mappedAheadPages'> {
  readonly sweep?: Pick<SweepResult, 'blindMs' | 'flushedTlb'>;
}

/** Gives ages their times: a page of age `i` or less has shown a sign of use since `sweeps[i]`. */
export class SweepLog {
  /** Newest first. */
  sweeps: Sweep[] = [];

  constructor(private readonly longestWindowMs: number) {}

  noteVanished({ vanishedPages }: Pick<Count, 'vanishedPages'>): void {
    for (let age = 1; age <= this.sweeps.length; age++)
      for (let since = 0; vanishedPages[age] > 0 && since < this.sweeps.length; since++) {
        if (age <= since) this.sweeps[since].vanishedUsedPages += vanishedPages[age];
        else if (age >= LEAST_IDLE_AGE) this.sweeps[since].vanishedIdlePages += vanishedPages[age];
      }
  }

  /** Takes in the sweep that ended a count, and returns what each age has become. */
  add({ sweep, mappedAheadPages }: Swept, kinds: readonly MemoryKind[], when: Period): Uint32Array {
    const { blindMs, flushedTlb } = sweep!;
    for (const earlier of this.sweeps) {
      earlier.kinds = earlier.kinds.filter((kind) => kinds.includes(kind));
      earlier.blindMs += blindMs;
      earlier.mappedAheadPages += mappedAheadPages;
    }
    const since = { blindMs: 0, mappedAheadPages: 0, vanishedIdlePages: 0, vanishedUsedPages: 0 };
    this.sweeps.unshift({ ...when, flushedTlb, kinds, ...since });
    const dropped = this.leastUseful(when.endedMs);
    if (dropped !== undefined) this.sweeps.splice(dropped, 1);
    const ages = new Uint32Array(AGES).fill(this.sweeps.length);
    for (let age = 0; age < this.sweeps.length; age++)
      ages[age] = age < (dropped ?? Infinity) ? age + 1 : age;
    return ages;
  }

  /** One that no window reaches, or when the log is full, the one that leaves the least gap for its age. */
  private leastUseful(nowMs: number): number | undefined {
    const { sweeps } = this;
    const ageOf = (i: number): number => nowMs - sweeps[i].endedMs;
    const last = sweeps.length - 1;
    if (last > 0 && ageOf(last - 1) >= this.longestWindowMs && sweeps[last - 1].flushedTlb)
      return last;
    if (sweeps.length < AGES) return undefined;
    const gapOf = (i: number): number => (ageOf(i + 1) - ageOf(i - 1)) / ageOf(i);
    let least = 1;
    for (let i = 2; i < last; i++) if (gapOf(i) < gapOf(least)) least = i;
    return least;
  }
}
