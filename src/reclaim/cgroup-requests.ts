// What to ask of a cgroup: cold memory without a name, and the swap cache of what had one. Pure.
import type { Period } from '../core/rounds/sweep-log.js';
import type { ReclaimRule } from '../model/reclaim.js';
import { PIECE_BYTES, type SwapCache, type Taken, type Wanted } from './cgroup-reclaim.js';
import { Comebacks, DEFAULT_READ_BACK_SHARE, STEP_MS } from './policy.js';
import { SwapCacheDrain } from './swap-cache-drain.js';

/** Less than this is not worth a call to the cgroup, or a reason of its own. */
export const NOTABLE_BYTES = 2 * 2 ** 20;
/** The kernel turns to pages in use as the cold ones run out, so this share of those is left to it. */
const RESERVED_SHARE = 0.05;

type Unnamed = Omit<Wanted, 'swapCached'>;

/**
 * The kernel chooses by the accessed bits, so after a sweep all pages look alike to it. It is asked
 * only about halfway to the next, which leaves room for a step. `sweeps` are newest first.
 */
export function isJustSwept([last, before]: readonly Period[], nowMs: number): boolean {
  return (
    before !== undefined && nowMs - last.endedMs < (last.beganMs - before.endedMs - STEP_MS) / 2
  );
}

export class CgroupRequests {
  private readonly comebacks = new Comebacks();
  private readonly fileComebacks = new Comebacks();
  private readonly left = { shared: 0, files: 0 };
  private readonly mostCold = { shared: 0, files: 0 };
  /** The kernel takes the oldest pages first, used or not, until it has seen them used again. So this starts small. */
  private sharedQuotaBytes = PIECE_BYTES;
  private readonly drain: SwapCacheDrain;

  constructor(private readonly rule: ReclaimRule) {
    this.drain = new SwapCacheDrain(rule.mostReadBackShare ?? DEFAULT_READ_BACK_SHARE);
  }

  /** Returns how much of it may be asked for. */
  noteCold(cold: Unnamed): number {
    const { left, mostCold } = this;
    for (const part of ['shared', 'files'] as const) {
      mostCold[part] = Math.max(mostCold[part], cold[part]);
      left[part] = Math.max(0, Math.floor(cold[part] - mostCold[part] * RESERVED_SHARE));
    }
    return left.shared + left.files;
  }

  /** What has just been unmapped may be on its way to a disk. */
  noteSwapped(bytes: number): void {
    this.drain.noteSwapped(bytes);
  }

  noteReadBack(bytes: number, nowMs: number): void {
    this.comebacks.noteReadBack(bytes, nowMs, this.rule);
  }

  /** Cold memory is asked for once each time that it is measured. */
  next(quotaBytes: number, nowMs: number, swapCache: () => SwapCache): Wanted | undefined {
    const { left } = this;
    const swapCached = this.drain.bytesToDrop(swapCache);
    if (this.comebacks.isResting(nowMs)) left.shared = left.files = 0;
    if (this.fileComebacks.isResting(nowMs)) left.files = 0;
    if (swapCached + left.shared + left.files < NOTABLE_BYTES) return undefined;
    const shared = Math.min(left.shared, quotaBytes, this.sharedQuotaBytes);
    const files = Math.min(left.files, quotaBytes - shared);
    this.drain.noteAsked(swapCached);
    left.shared -= shared;
    left.files -= files;
    this.sharedQuotaBytes = Math.max(left.shared > 0 ? 2 * shared : 0, PIECE_BYTES);
    return { swapCached: Math.min(swapCached, quotaBytes), shared, files };
  }

  /** Undefined where the cgroup cannot reclaim. */
  noteAnswer(taken: Taken | undefined, nowMs: number): void {
    if (taken === undefined) {
      this.left.shared = this.left.files = 0;
      return this.drain.giveUp();
    }
    this.comebacks.noteTaken(taken.bytes);
    if (taken.swappedForFiles) this.fileComebacks.rest(nowMs, this.rule);
    this.noteSwapped(taken.swapBytes);
  }
}
