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

/** A count, with all that is needed to say what it means. */
export interface Reading extends Period {
  readonly count: Count;
  readonly sweeps: readonly Sweep[];
  doubt(kind: MemoryKind, sinceMs: number): UnobservedReason | undefined;
}

export interface Measure {
  readonly atMs: number;
  /** How far the nearest sweep lay from the window's start, as a share of the window. */
  readonly misfit: number;
  readonly resident: ByKind;
  readonly accessed: ByKind;
  readonly proven: ByKind;
  readonly surelyCold: ByKind;
  /** Why the rest is not surely cold. */
  readonly cause: WideningCause;
  /** Those whose bits were not ours alone throughout the window. */
  readonly partlyWatched: readonly MemoryKind[];
  readonly vanishedIdle: number;
  readonly usage: WindowUsage;
}

interface Signs {
  accessed: number;
  hinted: number;
  arrived: number;
  unknown: number;
  /** No sign, where there would have been one. */
  idle: number;
}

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
  const inner = Math.max(outer - 1, 0);
  const innerWeight =
    inner < outer && leastSpan(outer) > 1 && leastSpan(inner) < 1
      ? (leastSpan(outer) - 1) / (leastSpan(outer) - leastSpan(inner))
      : 0;
  const { flushedTlb, blindMs, kinds, vanishedIdlePages } = sweeps[outer];
  const unwatchedShare = 1 / Math.min(leastSpan(outer), 1) - 1 + blindMs / windowMs;
  const partlyWatched = MEMORY_KINDS.filter(
    (kind) => !kinds.includes(kind) || reading.doubt(kind, sweeps[outer].beganMs) !== undefined,
  );

  const since = (age: number): Signs[] => signsSince(count, age);
  const [sinceOuter, sinceInner] = [since(outer), since(inner)];
  const vanishedIdle = vanishedIdlePages * PAGE_BYTES;
  const movedIdle = idleMoves(sinceOuter[0].arrived, vanishedIdle, usage);
  const provenBy = (age: number, { accessed, arrived }: Signs, kind: MemoryKind): number => {
    const longestSpan = inner < outer ? EXACT_SPAN : LONGEST_PROVING_SPAN;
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
    return Math.max(0, used - (kind === 'anon' ? movedIdle : 0));
  });
  return {
    atMs: beganMs,
    misfit: Math.min(...[inner, outer].map((age) => Math.abs(leastSpan(age) - 1))),
    resident: residentOf(count),
    accessed,
    proven: byKind((kind, i) =>
      Math.max(provenBy(outer, sinceOuter[i], kind), provenBy(inner, sinceInner[i], kind)),
    ),
    surelyCold: byKind((kind, i) =>
      flushedTlb && !partlyWatched.includes(kind)
        ? Math.max(0, sinceOuter[i].idle - accessed[kind] * unwatchedShare)
        : 0,
    ),
    cause: flushedTlb ? 'partly_watched' : 'tlb',
    partlyWatched,
    vanishedIdle: vanishedIdle - movedIdle,
    usage,
  };
}

/**
 * A rough measure replaces a fine one only if that is old enough to make up for it, or if it proves
 * that one wrong. Otherwise it keeps the upper end true: only what has stayed idle is still cold.
 */
export function updated(old: Measure | undefined, next: Measure, windowMs: number): Measure {
  if (old === undefined) return next;
  const highOf = (of: Measure): number => totalOf(of.resident) - totalOf(of.surelyCold);
  const isContradicted = totalOf(next.proven) > highOf(old) || highOf(next) < totalOf(old.proven);
  if (isContradicted || next.misfit <= old.misfit + (next.atMs - old.atMs) / windowMs / 2)
    return next;
  const surelyCold = byKind((kind) => Math.min(old.surelyCold[kind], next.surelyCold[kind]));
  if (totalOf(surelyCold) === totalOf(old.surelyCold)) return old;
  const cause = [old.cause, next.cause].includes('tlb') ? 'tlb' : 'changing';
  return { ...old, surelyCold, cause };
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
export function coverageOf(reading: Reading, windowMs: number): Coverage[] {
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
function sweepBefore({ sweeps, beganMs }: Reading, windowMs: number): number | undefined {
  const first = sweeps.findIndex(({ endedMs }) => beganMs - endedMs >= windowMs * NEARLY);
  if (first < 0) return undefined;
  return Math.max(
    first,
    sweeps.findIndex(({ flushedTlb }, age) => age >= first && flushedTlb),
  );
}

/** By kind. */
function signsSince({ tallies }: Count, sweep: number): Signs[] {
  const sums = MEMORY_KINDS.map(() => ({
    accessed: 0,
    hinted: 0,
    arrived: 0,
    unknown: 0,
    idle: 0,
  }));
  for (const { kind, sign, age, pages, obstacle, ifIdle } of tallies) {
    if (obstacle === undefined && (age <= sweep || ifIdle === undefined))
      sums[MEMORY_KINDS.indexOf(kind)][age <= sweep ? sign : 'idle'] += pages * PAGE_BYTES;
  }
  return sums;
}

function usedOf({ accessed, hinted, arrived }: Signs): number {
  return accessed + hinted + arrived;
}

function residentOf({ tallies }: Count): ByKind {
  const bytes = { anon: 0, file: 0, shmem: 0 };
  for (const { kind, pages } of tallies) bytes[kind] += pages * PAGE_BYTES;
  return bytes;
}
