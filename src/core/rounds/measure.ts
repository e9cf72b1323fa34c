// From one count and the sweeps before it to a window's figure and its bounds. Amounts are in bytes.
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf } from '../../model/memory.js';
import type { ByKind, MemoryKind, UnobservedReason } from '../../model/memory.js';
import type { WideningCause } from '../../model/views.js';
import { NEARLY } from '../budget/work.js';
import type { Count } from '../source.js';
import { idleMoves, provenArrivals } from '../working-set/arrivals.js';
import type { BytesByReason, Coverage } from '../working-set/coverage.js';
import type { WindowUsage } from '../working-set/usage-history.js';
import type { Period, Sweep } from './sweep-log.js';

/** An access in a longer span than this many windows says nothing of the last of them. */
const LONGEST_PROVING_SPAN = 1.25;
/** Beyond this, a later sweep is the better proof. */
const EXACT_SPAN = 1.05;
/** From a sweep further back than this, a window can be bounded but not measured. */
export const LONGEST_FITTING_SPAN = 2;
/** Sweeps that come at least once a window leave a misfit of a third at most. */
const MOST_MISFIT_FOR_AGE = 0.4;

/** A count, with all that is needed to say what it means. */
export interface Reading extends Period {
  /** Only a count has `hugePages`. It knows a page by its frame, and a sample by its address. */
  readonly count: Pick<Count, 'tallies' | 'mappedAheadPages'> & Partial<Pick<Count, 'hugePages'>>;
  readonly sweeps: readonly Sweep[];
  /** Somebody waits for intervals that hold for this moment, however rough they are. */
  readonly isAwaited?: boolean;
  doubt(kind: MemoryKind, sinceMs: number): UnobservedReason | undefined;
}

export interface Measure {
  readonly atMs: number;
  /** How far the nearest sweep lay from the window's start, as a share of the window. */
  readonly misfit: number;
  readonly resident: ByKind;
  readonly observed: ByKind;
  readonly accessed: ByKind;
  readonly proven: ByKind;
  readonly surelyCold: ByKind;
  /** Why the rest is not surely cold. */
  readonly cause: WideningCause;
  /** Observed, but not throughout the window. */
  readonly partlyWatched: ByKind;
  /** Idle throughout, and gone since the peak. */
  readonly vanishedIdle: number;
  readonly usage: WindowUsage;
  readonly sampling?: SamplingError;
  /** How fast new anonymous memory has been going cold. */
  readonly agedPerMs?: number;
}

/** What a sample adds to the doubt of a count. */
export interface SamplingError {
  /** The two arms of its 95% interval. */
  readonly below: ByKind;
  readonly above: ByKind;
  /** May have been accessed through translations that stayed cached. */
  readonly hiddenInTlb: number;
}

/** `idle` is no sign, where there would have been one. */
const NO_SIGNS = { accessed: 0, hinted: 0, arrived: 0, unknown: 0, unwatched: 0, idle: 0 };
type Signs = typeof NO_SIGNS;

/** Undefined until a sweep lies a window back. */
export function measureWindow(
  reading: Reading,
  windowMs: number,
  usage: WindowUsage,
): Measure | undefined {
  const { count, sweeps, beganMs, endedMs } = reading;
  const outer = sweepBefore(reading, windowMs);
  if (outer === undefined) return undefined;
  // Each process was watched for at least the one span, and at most the other.
  const leastSpan = (age: number): number => (beganMs - sweeps[age].endedMs) / windowMs;
  const mostSpan = (age: number): number => (endedMs - sweeps[age].beganMs) / windowMs;
  const newer = Math.max(outer - 1, 0);
  // A sweep without a flush can prove an access, but misses too many to measure by.
  const flushed = sweeps.findLastIndex(({ flushedTlb }, age) => age < outer && flushedTlb);
  const inner = flushed < 0 ? outer : flushed;
  const innerWeight =
    inner < outer && leastSpan(outer) > 1 && leastSpan(inner) < 1
      ? (leastSpan(outer) - 1) / (leastSpan(outer) - leastSpan(inner))
      : 0;
  const { flushedTlb, blindMs, kinds, vanishedIdlePages, vanishedUsedPages } = sweeps[outer];
  const unwatchedShare = 1 / Math.min(leastSpan(outer), 1) - 1 + blindMs / windowMs;
  const oursAlone = kinds.filter((kind) => !reading.doubt(kind, sweeps[outer].beganMs));
  const outerMisfit = Math.abs(leastSpan(outer) - 1);
  const innerMisfit =
    leastSpan(outer) > LONGEST_FITTING_SPAN ? Infinity : Math.abs(leastSpan(inner) - 1);

  const sinceOuter = signsSince(count, outer);
  const sinceInner = inner === outer ? sinceOuter : signsSince(count, inner);
  const sinceNewer = newer === inner ? sinceInner : signsSince(count, newer);
  // A page takes its bit to a new frame, but not its past: one with a clear bit has that of a page that has gone.
  const migrated = count.hugePages ? totalOf(byKind((_, i) => sinceOuter[i].unknown)) : 0;
  const idleLeft = vanishedIdlePages * PAGE_BYTES - migrated;
  const usedShare =
    idleLeft < 0 ? Math.min(-idleLeft, vanishedUsedPages * PAGE_BYTES) / migrated : 0;
  // Idle pages arrive with their bits set in a sample after `mremap`, and in a count as a collapsed huge page.
  const movable = Math.min(idleLeft, (count.hugePages?.anon ?? Infinity) * PAGE_BYTES);
  const movedIdle = idleMoves(sinceOuter[0].arrived, movable, usage);
  const provenBy = (age: number, { accessed, arrived }: Signs, kind: MemoryKind): number => {
    const longestSpan = newer < outer ? EXACT_SPAN : LONGEST_PROVING_SPAN;
    if (mostSpan(age) > longestSpan || !sweeps[age].kinds.includes(kind)) return 0;
    const mappedAhead = (sweeps[age].mappedAheadPages + count.mappedAheadPages) * PAGE_BYTES;
    const proven =
      kind === 'anon'
        ? accessed + provenArrivals(arrived, usage)
        : Math.max(0, accessed - Math.max(0, mappedAhead - arrived));
    return proven / Math.max(mostSpan(age), 1);
  };
  const accessed = byKind((kind, i) => {
    if (!kinds.includes(kind)) return 0;
    const used = usedOf(sinceOuter[i]) * (1 - innerWeight) + usedOf(sinceInner[i]) * innerWeight;
    const forMoves = sinceOuter[i].unknown * usedShare - (kind === 'anon' ? movedIdle : 0);
    return Math.max(0, used + forMoves);
  });
  return {
    atMs: beganMs,
    misfit: Math.min(innerMisfit, outerMisfit),
    resident: residentOf(count),
    observed: byKind((_, i) => totalOf({ ...sinceOuter[i] })),
    accessed,
    proven: byKind((kind, i) =>
      Math.max(provenBy(outer, sinceOuter[i], kind), provenBy(newer, sinceNewer[i], kind)),
    ),
    surelyCold: byKind((kind, i) =>
      flushedTlb && oursAlone.includes(kind)
        ? Math.max(0, sinceOuter[i].idle - accessed[kind] * unwatchedShare)
        : 0,
    ),
    cause: flushedTlb ? 'partly_watched' : 'tlb',
    partlyWatched: byKind((kind, i) =>
      oursAlone.includes(kind) ? sinceOuter[i].unwatched : Infinity,
    ),
    vanishedIdle: Math.max(0, vanishedSincePeak(sweeps, outer, usage) - movedIdle - migrated),
    usage,
  };
}

/**
 * A rough measure replaces a fine one only if that is old enough to make up for it, or if it proves
 * that one wrong. Otherwise it keeps the upper end true: only what has stayed idle is still cold.
 */
export function updated(old: Measure | undefined, next: Measure, windowMs: number): Measure {
  if (old === undefined) return next;
  const forAge = Math.min((next.atMs - old.atMs) / windowMs / 2, MOST_MISFIT_FOR_AGE);
  if (exceeds(next, old) || exceeds(old, next) || next.misfit <= old.misfit + forAge) {
    const grown = next.resident.anon - old.resident.anon;
    const aged = Math.min(grown, next.surelyCold.anon - old.surelyCold.anon);
    return aged > 0 && next.atMs > old.atMs
      ? { ...next, agedPerMs: aged / (next.atMs - old.atMs) }
      : next;
  }
  const surelyCold = byKind((kind) => Math.min(old.surelyCold[kind], next.surelyCold[kind]));
  if (totalOf(surelyCold) === totalOf(old.surelyCold)) return old;
  const cause = [old.cause, next.cause].includes('tlb') ? 'tlb' : 'changing';
  return { ...old, surelyCold, cause };
}

/** Whether all of the one's interval lies above the other's. */
export function exceeds(one: Measure, other: Measure): boolean {
  const low = totalOf(one.proven) - totalOf(one.sampling?.below ?? {});
  const high = totalOf(other.resident) - totalOf(other.surelyCold);
  return low > high + totalOf(other.sampling?.above ?? {});
}

/** Lowers what an older measure proves to what holds for the window of the latest one too. */
export function alsoProvenFor(latest: Measure, older: Measure): Measure {
  // One that is nearly exact would have replaced it, had they differed.
  if (1 + latest.misfit <= EXACT_SPAN) return older;
  const proven = byKind((kind) => Math.min(older.proven[kind], latest.proven[kind]));
  const risen = Math.min(older.usage.risen, latest.usage.risen);
  return { ...older, proven, usage: { ...older.usage, risen } };
}

/** By kind. A page whose clear bit proves nothing is observed only if the window holds a sign of it. */
export function coverageOf(
  reading: Reading & { readonly count: Count },
  windowMs: number,
): Coverage[] {
  const { count, sweeps } = reading;
  const outer = sweepBefore(reading, windowMs) ?? sweeps.length - 1;
  const resident = residentOf(count);
  return MEMORY_KINDS.map((kind) => {
    const doubt = outer < 0 ? undefined : reading.doubt(kind, sweeps[outer].beganMs);
    const unobservedBytes: BytesByReason = {};
    for (const { kind: its, age, sign, pages, obstacle, ifIdle = doubt } of count.tallies) {
      const reason = obstacle ?? (age > outer || sign === 'unknown' ? ifIdle : undefined);
      if (its === kind && reason !== undefined)
        unobservedBytes[reason] = (unobservedBytes[reason] ?? 0) + pages * PAGE_BYTES;
    }
    const observedBytes = resident[kind] - totalOf(unobservedBytes);
    return {
      mappedBytes: resident[kind],
      observedBytes,
      unobservedBytes,
      hugeBytes: Math.min(count.hugePages[kind] * PAGE_BYTES, observedBytes),
      sampledPages: resident[kind] / PAGE_BYTES,
    };
  });
}

/** The age of the newest sweep that takes in the window: with a flush, if any has one. */
export function sweepBefore(
  { sweeps, beganMs, isAwaited }: Reading,
  windowMs: number,
): number | undefined {
  const firstBefore = (ms: number): number =>
    sweeps.findIndex(({ endedMs }) => beganMs - endedMs >= ms);
  const first = Math.max(firstBefore(windowMs * NEARLY), isAwaited ? firstBefore(windowMs) : -1);
  if (first < 0) return undefined;
  return Math.max(
    first,
    sweeps.findIndex(({ flushedTlb }, age) => age >= first && flushedTlb),
  );
}

/** The polls' window is not the sweeps', so their peak can lie on either side of the outer sweep. */
function vanishedSincePeak(sweeps: readonly Sweep[], outer: number, usage: WindowUsage): number {
  const before = sweeps.findIndex(({ beganMs }) => beganMs <= usage.peakFromMs);
  const [ofWindow, ofPeak] = [sweeps[outer], sweeps.at(before)!].map((of) => of.vanishedIdlePages);
  return (before >= 0 && before < outer ? Math.min : Math.max)(ofWindow, ofPeak) * PAGE_BYTES;
}

/** By kind. */
function signsSince({ tallies }: Reading['count'], sweep: number): Signs[] {
  const sums = MEMORY_KINDS.map(() => ({ ...NO_SIGNS }));
  for (const { kind, sign, age, pages, obstacle, ifIdle } of tallies) {
    if (obstacle === undefined && (age <= sweep || ifIdle === undefined))
      sums[MEMORY_KINDS.indexOf(kind)][age <= sweep ? sign : 'idle'] += pages * PAGE_BYTES;
  }
  return sums;
}

function usedOf({ accessed, hinted, arrived }: Signs): number {
  return accessed + hinted + arrived;
}

function residentOf({ tallies }: Reading['count']): ByKind {
  const bytes = { anon: 0, file: 0, shmem: 0 };
  for (const { kind, pages } of tallies) bytes[kind] += pages * PAGE_BYTES;
  return bytes;
}
