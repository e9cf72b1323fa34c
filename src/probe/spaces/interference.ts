import { Outcome, Trait, unobserved } from '../../core/address-space.js';
import { MEMORY_KINDS, type MemoryKind, type UnobservedReason } from '../../model/memory.js';
import type { MemoryConditions } from '../process/process-set.js';
import type { Route } from '../routes/route.js';

const BACK_OFF_MS = 30_000;
/** Conditions are read about once a second, so a short sample may fall between two readings. */
const READING_GAP_MS = 2000;

/** Keeps track of who else has been clearing a target's accessed bits, and of when to hold back. */
export class Interference {
  /** When reclaim last evicted, last cleared bits, and last stalled the target; each by kind. */
  private readonly reclaimedMs = MEMORY_KINDS.map(() => -Infinity);
  private readonly agedMs = MEMORY_KINDS.map(() => -Infinity);
  private readonly stalledMs = MEMORY_KINDS.map(() => -Infinity);
  private undecidedKinds = 0;
  private contendedMs = -Infinity;

  constructor(private readonly route: Pick<Route, 'deactivates' | 'survivesReclaim'>) {}

  note(conditions: MemoryConditions, contended: boolean, nowMs: number): void {
    const { reclaimed, aged = reclaimed, evictable = MEMORY_KINDS, stalling } = conditions;
    noteUntilStopped(this.reclaimedMs, reclaimed, nowMs);
    noteUntilStopped(this.agedMs, aged, nowMs);
    for (const kind of stalling ? evictable : [])
      this.stalledMs[MEMORY_KINDS.indexOf(kind)] = nowMs;
    this.undecidedKinds = conditions.undecided
      ? kindMask((kind) => evictable.includes(MEMORY_KINDS[kind]))
      : 0;
    if (contended) this.contendedMs = nowMs;
  }

  /** A bit for each kind of memory in which a clear could now get a hot page evicted. */
  kindsToSpare(nowMs: number): number {
    if (!this.route.deactivates) return 0;
    const isPressed = (kind: number): boolean =>
      nowMs - Math.max(this.reclaimedMs[kind], this.stalledMs[kind]) < BACK_OFF_MS;
    return this.undecidedKinds | kindMask(isPressed);
  }

  /** A clear bit proves nothing if somebody else may have cleared it since we did. */
  doubt(kind: MemoryKind, clearedMs: number, nowMs: number): UnobservedReason | undefined {
    const sinceMs = Math.min(clearedMs, nowMs - READING_GAP_MS);
    if (this.contendedMs > sinceMs) return 'contended';
    const wasAged = this.agedMs[MEMORY_KINDS.indexOf(kind)] > sinceMs;
    return wasAged && !this.route.survivesReclaim ? 'reclaim' : undefined;
  }

  doubtIdlePages(
    outcomes: Uint8Array,
    traits: Uint8Array,
    sinceClearMs: number,
    nowMs: number,
  ): void {
    if (sinceClearMs === 0) return;
    const ifIdle = MEMORY_KINDS.map((kind) => {
      const reason = this.doubt(kind, nowMs - sinceClearMs, nowMs);
      return reason ? unobserved(reason) : Outcome.Idle;
    });
    if (ifIdle.every((outcome) => outcome === Outcome.Idle)) return;
    for (let i = 0; i < outcomes.length; i++)
      if (outcomes[i] === Outcome.Idle) outcomes[i] = ifIdle[traits[i] & Trait.KindMask];
  }
}

/** Readings can be far apart, so reclaim counts as going on until one shows that it has stopped. */
function noteUntilStopped(timesMs: number[], kinds: readonly MemoryKind[], nowMs: number): void {
  MEMORY_KINDS.forEach((kind, i) => {
    if (kinds.includes(kind)) timesMs[i] = Infinity;
    else if (timesMs[i] === Infinity) timesMs[i] = nowMs;
  });
}

function kindMask(includes: (kind: number) => boolean): number {
  return MEMORY_KINDS.reduce((mask, _, kind) => (includes(kind) ? mask | (1 << kind) : mask), 0);
}
