// Whether a target is counted or sampled, and when it is swept. Pure.
import type { MonitorOptions } from '../../model/monitor-options.js';
import { FRESH_MS, type TurnSize } from '../budget/turn-size.js';
import type { Timing } from './round-costs.js';
import type { Period } from './sweep-log.js';

/** Sweeps this many to a window keep its figure fresh, and each finds another just a window back. */
export const SWEEPS_PER_WINDOW = [4, 2, 1];
export const SHORTEST_PERIOD_MS = 1000;
/** With a window shorter than this, counting is still worth gaps between its figures. */
export const TOLERATED_PERIOD_MS = 3000;
/** The same where processes fork or share pages, which a panel sees badly. */
const TOLERATED_IF_SHARING_MS = 10_000;
/** A count this cheap is little dearer than a sample, which must search all processes that share pages. */
const CHEAP_COUNT_MS = { alone: 10, sharing: 30 };
/** With less of a core for each target, even that difference would put off first figures by minutes. */
const CHEAP_AT_CPU_SHARE = 1e-4;
/** A change of method loses the longer windows, so counting goes on until it is this much too dear. */
const GO_ON_AT = 1.5;
/** The rest of a target's share of the budget is for its polls and its regions. */
export const CPU_PART = 0.8;
/** A run's sweep for a window comes this long before the window would no longer fit. */
export const END_MARGIN_MS = 400;
/** A run waits this long at most for the one sweep that suits its end. */
const LONGEST_WAIT_MS = 10_000;

/** Of one sweep. */
export interface Cost extends Omit<Timing, 'stallMs'> {
  /** How long the target's allowance takes to pay for it. */
  readonly paidMs: number;
}

export class SweepPace {
  readonly shortestPeriodMs: number;
  /** When a sweep lets each window end with the run. Ascending, and none for a run without end. */
  private readonly finalsMs: readonly number[];
  private readonly windowMs: number;

  constructor(
    { windowsMs, endMs = Infinity }: MonitorOptions,
    private readonly turnSize: () => TurnSize,
  ) {
    this.windowMs = windowsMs[0];
    this.shortestPeriodMs = this.periodFrom(0);
    this.finalsMs =
      endMs === Infinity ? [] : windowsMs.map((ms) => endMs - END_MARGIN_MS - ms).reverse();
  }

  /** Whether sweeps at this cost give figures as fresh as a panel's. */
  affords(cost: Cost, isCounting: boolean, forks: boolean, shares: boolean): boolean {
    const toleratedMs = forks || shares ? TOLERATED_IF_SHARING_MS : TOLERATED_PERIOD_MS;
    const { isAmple, cpuShare } = this.turnSize();
    const cheapMs = isAmple ? 0 : CHEAP_COUNT_MS[shares ? 'sharing' : 'alone'];
    const crowdedMs = cheapMs / (Math.max(cpuShare, CHEAP_AT_CPU_SHARE) * CPU_PART);
    const worthMs = Math.max(this.windowMs, isAmple ? toleratedMs : FRESH_MS);
    return this.periodMs(cost) <= Math.max(worthMs * (isCounting ? GO_ON_AT : 1), crowdedMs);
  }

  /** Whether the run is so short that its one free sweep serves all its windows. */
  isOneOff(nowMs: number): boolean {
    const [firstMs, lastMs] = [this.finalsMs.at(0) ?? Infinity, this.finalsMs.at(-1)!];
    return firstMs - nowMs < LONGEST_WAIT_MS && lastMs - firstMs <= this.windowMs;
  }

  /**
   * The first is free, and each pays for the wait after it. A final one is made whatever the budget.
   * No other is planned that the target would still owe for then; if it does, the last window pays.
   */
  next(
    cost: Cost,
    last: Period | undefined,
    nowMs: number,
    soonestMs: number,
  ): { atMs: number; isFinal: boolean } {
    const paidUntilMs = (last?.endedMs ?? -Infinity) + cost.paidMs;
    const wantedMs = Math.max((last?.beganMs ?? -Infinity) + this.periodMs(cost), nowMs, soonestMs);
    const wasAt = (ms: number): boolean => !!last && Math.abs(ms - last.beganMs) < END_MARGIN_MS;
    const mayOweMs = this.finalsMs.some(wasAt) ? 0 : this.windowMs;
    const afterMs = Math.max(paidUntilMs + END_MARGIN_MS - mayOweMs, nowMs - END_MARGIN_MS);
    const finalMs = this.finalsMs.find((ms) => ms > afterMs);
    if (finalMs === undefined) {
      const isTooLate = last !== undefined && this.finalsMs.length > 0;
      return { atMs: isTooLate ? Infinity : wantedMs, isFinal: false };
    }
    const roomMs = Math.max(cost.paidMs + 2 * END_MARGIN_MS, this.shortestPeriodMs);
    const isFinal = finalMs - wantedMs < Math.min(roomMs, last ? Infinity : LONGEST_WAIT_MS);
    return { atMs: isFinal ? finalMs : wantedMs, isFinal };
  }

  leavesGaps(cost: Cost): boolean {
    return this.periodMs(cost) > this.windowMs;
  }

  nextFinalMs(nowMs: number): number {
    return this.finalsMs.find((ms) => ms > nowMs + END_MARGIN_MS) ?? Infinity;
  }

  /** Sweeps that are over a window apart need a read between them. */
  private periodMs({ paidMs, sweepCpuMs, readCpuMs }: Cost): number {
    const share = this.turnSize().cpuShare * CPU_PART;
    const periodMs = this.periodFrom(Math.max(paidMs, sweepCpuMs / share));
    return periodMs > this.windowMs
      ? Math.max(periodMs, (sweepCpuMs + readCpuMs) / share)
      : periodMs;
  }

  private periodFrom(leastMs: number): number {
    const wantedMs = Math.max(leastMs, SHORTEST_PERIOD_MS);
    const sweeps = SWEEPS_PER_WINDOW.find((count) => this.windowMs / count >= wantedMs);
    return sweeps === undefined ? wantedMs : this.windowMs / sweeps;
  }
}
