import type { SweepPlan } from '../source.js';

/** Beside its pages, a round costs a survey and an estimate, and a sweep costs a flush. */
const VISIT_MS = 1;
const FLUSH_MS = 0.5;
/** A target's libraries and stacks make any two sizes below this alike. */
const LEAST_ENTRIES = 8192;

/** Of the rounds of one plan: with a sweep, and without. */
export interface Timing {
  readonly stallMs: number;
  readonly sweepCpuMs: number;
  readonly readCpuMs: number;
}

interface Timed extends Timing {
  readonly kinds: number;
  readonly entries: number;
}

/** What the rounds of one target have cost. It outlasts them, so that what was too dear is not tried again. */
export class RoundCosts {
  /** Newest first. */
  private timed: Timed[] = [];

  /**
   * The last two timings, scaled to this many entries, with a prediction for any that is missing.
   * One alone may have met the compiler or the collector.
   */
  timingsOf({ kinds, predictedStallMs: stallMs }: SweepPlan, entries: number): Timing[] {
    const timings: Timing[] = this.timed
      .filter((timed) => timed.kinds === kinds.length)
      .map((timed) => {
        const scale = (entries + LEAST_ENTRIES) / (timed.entries + LEAST_ENTRIES);
        return {
          stallMs: timed.stallMs * scale,
          sweepCpuMs: timed.sweepCpuMs * scale,
          readCpuMs: timed.readCpuMs * scale,
        };
      });
    // A read takes about as long as a sweep.
    const readCpuMs = VISIT_MS + stallMs;
    const predicted = { stallMs, readCpuMs, sweepCpuMs: readCpuMs + stallMs + FLUSH_MS };
    return [...timings, predicted].slice(0, 2);
  }

  noteSweep({ kinds }: SweepPlan, entries: number, stallMs: number, cpuMs: number): void {
    const sweepCpuMs = cpuMs + VISIT_MS;
    const readCpuMs = Math.max(sweepCpuMs - stallMs - FLUSH_MS, VISIT_MS);
    this.timed = [
      { kinds: kinds.length, entries, stallMs, sweepCpuMs, readCpuMs },
      ...this.timed.slice(0, 1),
    ];
  }
}
