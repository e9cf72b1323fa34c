// How much may be taken now, and what is left alone. Pure.
import type { HoldReason, ReclaimRule } from '../model/reclaim.js';

export const STEP_MS = 1000;

const MIB = 2 ** 20;
const QUOTA = { least: 4 * MIB, most: 64 * MIB };
export const DEFAULT_READ_BACK_SHARE = 0.02;
/** A process touches a few old pages now and then, and the kernel reads ahead. */
const NOTABLE_READ_BACK_BYTES = MIB;
/** After a first comeback a stretch is left for this many idle times, and after a second for good. */
const REST_IN_IDLE_TIMES = 4;

/** The totals so far. */
export interface Feedback {
  readonly nowMs: number;
  readonly takenBytes: number;
  readonly readBackBytes: number;
  readonly isPressed: boolean;
}

export type Allowance = { readonly bytes: number; readonly holding?: HoldReason };

/** Asked once a second. The quota doubles after each step that nothing came back from. */
export class Pace {
  private quotaBytes = QUOTA.least / 2;
  private readBackBytes = 0;
  private restsUntilMs = -Infinity;

  constructor(private readonly rule: ReclaimRule) {}

  next({ nowMs, takenBytes, readBackBytes, isPressed }: Feedback): Allowance {
    const { idleMs, mostBytes = Infinity, mostBytesPerSecond = QUOTA.most } = this.rule;
    const { mostReadBackShare = DEFAULT_READ_BACK_SHARE } = this.rule;
    const backBytes = readBackBytes - this.readBackBytes;
    this.readBackBytes = readBackBytes;
    const isComingBack =
      backBytes > Math.max(this.quotaBytes * mostReadBackShare, NOTABLE_READ_BACK_BYTES);
    if (takenBytes === 0) this.quotaBytes = QUOTA.least / 2;
    this.quotaBytes = isPressed
      ? QUOTA.least / 2
      : Math.min(this.quotaBytes * (isComingBack ? 1 / 4 : 2), mostBytesPerSecond);
    if (isComingBack && this.quotaBytes < QUOTA.least)
      [this.restsUntilMs, this.quotaBytes] = [nowMs + idleMs, QUOTA.least / 2];

    if (isPressed) return { bytes: 0, holding: 'pressure' };
    if (nowMs < this.restsUntilMs) return { bytes: 0, holding: 'read_back' };
    if (takenBytes >= mostBytes) return { bytes: 0, holding: 'limit' };
    return { bytes: Math.min(this.quotaBytes, mostBytes - takenBytes) };
  }
}

/** What has been taken from one stretch of memory, and how often much of that came back. */
export class Comebacks {
  private takenBytes = 0;
  private backBytes = 0;
  private count = 0;
  private restsUntilMs = -Infinity;

  isResting(nowMs: number): boolean {
    return nowMs < this.restsUntilMs;
  }

  noteTaken(bytes: number): void {
    if (this.takenBytes === 0) this.backBytes = 0;
    this.takenBytes += bytes;
  }

  noteReadBack(bytes: number, nowMs: number, rule: ReclaimRule): void {
    this.backBytes += bytes;
    if (this.takenBytes > 0 && this.backBytes >= this.takenBytes / 4) this.rest(nowMs, rule);
  }

  rest(nowMs: number, { idleMs }: ReclaimRule): void {
    [this.takenBytes, this.backBytes] = [0, 0];
    this.restsUntilMs = ++this.count > 1 ? Infinity : nowMs + REST_IN_IDLE_TIMES * idleMs;
  }
}
