// Carries what the rounds have measured over to the memory that is resident now.
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf } from '../../model/memory.js';
import type { ByKind, MemoryKind } from '../../model/memory.js';
import { NEARLY } from '../budget/work.js';
import type { Usage } from '../source.js';
import { NO_COVERAGE, type Coverage } from '../working-set/coverage.js';
import type { WindowUsage } from '../working-set/usage-history.js';
import type { Part } from '../working-set/part.js';
import { alsoProvenFor, LONGEST_FITTING_SPAN, updated, type Measure } from './measure.js';

/** What a census or a sample knows of a target. */
export interface Counted {
  /** By kind, as of the last count. */
  readonly coverage: readonly Coverage[];
  readonly atMs: number;
  /** What the polls made of its size then. */
  readonly distinctPages?: ByKind;
  /** By window. */
  readonly measures: readonly (Measure | undefined)[];
  readonly freshMs: number;
}

/** By window, the better of what was known and what a round has measured. */
export function remeasured(
  known: Counted | undefined,
  measures: Counted['measures'],
  windowsMs: readonly number[],
  isAwaited = false,
): Counted['measures'] {
  return measures.map((measure, window) => {
    const old = known?.measures[window];
    if (measure === undefined) return old;
    const best = updated(old, measure, windowsMs[window]);
    return isAwaited ? alsoProvenFor(measure, best) : best;
  });
}

export function measuredWindows(counted: Counted | undefined): number {
  return counted?.measures.filter(Boolean).length ?? 0;
}

/**
 * When a read would next end a window that began with this clear. A longer window is left to a
 * round that is due within it, unless the budget has put the rounds too far apart to measure it.
 */
export function nextReadMs(
  counted: Counted | undefined,
  clearedMs: number,
  windowsMs: readonly number[],
  { dueMs, periodMs = 0 }: { readonly dueMs: number; readonly periodMs?: number },
): number {
  const readMs = counted?.atMs ?? -Infinity;
  const gapMs = Math.max(dueMs - clearedMs, periodMs / LONGEST_FITTING_SPAN);
  const wanted = windowsMs.filter((ms, window) => window === 0 || ms < gapMs);
  return clearedMs + (wanted.find((ms) => readMs < clearedMs + ms * NEARLY) ?? Infinity);
}

/** An old figure's interval opens, which those who hold the figure must hear of. */
export function nextOpeningMs(found: readonly (Counted | undefined)[], afterMs: number): number {
  const stepsMs = found.flatMap((of) =>
    of?.measures[0] ? [1.5, 2].map((age) => of.measures[0]!.atMs + age * of.freshMs) : [],
  );
  return Math.min(...stepsMs.filter((ms) => ms > afterMs));
}

/** By kind. The polls say how much has come or gone since the count. */
export function coverageNow({ coverage, distinctPages }: Counted, now?: Usage): Coverage[] {
  return MEMORY_KINDS.map((kind, index) => {
    const then = coverage[index];
    const change = now && distinctPages ? now.distinctPages[kind] - distinctPages[kind] : 0;
    if (Math.abs(change) <= (now?.errorPages ?? 0)) return then;
    const mappedBytes = Math.max(0, then.mappedBytes + Math.round(change) * PAGE_BYTES);
    if (mappedBytes === 0) return NO_COVERAGE;
    // Any of it may be what has gone. What has come is new, unless none of its kind can be seen.
    const isBlind = then.observedBytes === 0 && then.mappedBytes > 0;
    const share = Math.min(mappedBytes / then.mappedBytes, isBlind ? Infinity : 1);
    const unobservedBytes = Object.fromEntries(
      Object.entries(then.unobservedBytes).map(([why, bytes]) => [why, Math.floor(bytes * share)]),
    );
    const observedBytes = mappedBytes - totalOf(unobservedBytes);
    const hugeBytes = Math.min(then.hugeBytes, observedBytes);
    return { ...then, mappedBytes, observedBytes, unobservedBytes, hugeBytes };
  });
}

export interface CountedWindow {
  readonly windowMs: number;
  readonly nowMs: number;
  /** When the last count showed which pages were still idle. */
  readonly countedMs: number;
  readonly freshMs: number;
  /** Those that the measure answers for. The others' coverage is empty. */
  readonly kinds: readonly MemoryKind[];
  readonly coverage: readonly Coverage[];
  readonly usage: WindowUsage;
}

/**
 * What has come since was accessed, as memory is faulted in by that. What has gone may have been
 * cold, and otherwise counts as released. Undefined if too little was watched throughout.
 */
export function countedPart(measure: Measure, now: CountedWindow): Part | undefined {
  const observed = byKind((_, kind) => now.coverage[kind].observedBytes);
  const ofCounted = (amount: (kind: MemoryKind, index: number) => number): ByKind =>
    byKind((kind, index) => (now.kinds.includes(kind) ? amount(kind, index) : 0));
  const grown = ofCounted((kind, i) => now.coverage[i].mappedBytes - measure.resident[kind]);
  const ageMs = now.nowMs - measure.atMs;
  const aged = Math.min(Math.max(grown.anon, 0), (measure.agedPerMs ?? 0) * ageMs);
  const added = { ...grown, anon: grown.anon - aged };
  const accessed = byKind((kind) =>
    Math.round(Math.min(Math.max(measure.accessed[kind] + added[kind], 0), observed[kind])),
  );
  const cold = byKind((kind) => observed[kind] - accessed[kind]);
  const partlyWatched = byKind((kind) => {
    const revealed = observed[kind] - measure.observed[kind] - Math.max(grown[kind], 0);
    return Math.min(cold[kind], measure.partlyWatched[kind] + Math.max(revealed, 0));
  });
  if (totalOf(partlyWatched) > totalOf(observed) / 2) return undefined;

  const unproven = byKind((kind) => Math.max(0, cold[kind] - measure.surelyCold[kind]));
  const { freshMs } = now;
  const stillFresh = freshness(now.nowMs - now.countedMs, freshMs);
  const doubted = byKind((kind) => {
    const surelyCold = Math.max(0, measure.surelyCold[kind] + Math.min(grown[kind], 0));
    return cold[kind] - Math.min(surelyCold, cold[kind]) * stillFresh;
  });
  const stillProven = freshness(ageMs, Math.max(freshMs, now.windowMs));
  const proven = ofCounted((kind) => Math.min(measure.proven[kind], measure.accessed[kind]));
  // What was faulted in and has gone again was in use beside what has stayed.
  const holdsAnon = now.kinds.includes('anon');
  const cameAndWent = holdsAnon
    ? Math.max(0, measure.usage.risen - measure.usage.grown) * PAGE_BYTES
    : 0;
  const goneCold = byKind((kind) => Math.max(0, -grown[kind] - measure.accessed[kind]));
  const { below, above, hiddenInTlb = 0 } = measure.sampling ?? {};
  const armOf = (arms?: ByKind): number =>
    Math.hypot(...now.kinds.map((kind) => arms?.[kind] ?? 0));
  const widening = { changing: totalOf(doubted) - totalOf(unproven), tlb: hiddenInTlb };
  return {
    observed,
    accessed,
    proven: (totalOf(proven) + cameAndWent) * stillProven,
    samplingBelow: armOf(below),
    samplingAbove: armOf(above),
    widening: {
      ...widening,
      [measure.cause]: totalOf(measure.cause === 'changing' ? doubted : unproven),
    },
    fileDoubt: doubted.file + (above?.file ?? 0) + hiddenInTlb,
    ageMs,
    vanishedIdle: measure.vanishedIdle + totalOf(goneCold),
    usage: holdsAnon
      ? joined(measure.usage, now.usage, totalOf(grown) / PAGE_BYTES, stillProven)
      : undefined,
  };
}

/** 1 up to `freshMs`, and 0 from twice that. */
function freshness(ageMs: number, freshMs: number): number {
  return Math.min(Math.max(2 - ageMs / freshMs, 0), 1);
}

/** The peak of the window that was measured still counts, as does any since. */
function joined(then: WindowUsage, now: WindowUsage, grown: number, proof: number): WindowUsage {
  return {
    ...now,
    fallen: Math.max(now.fallen, then.fallen - grown),
    mostFallen: Math.max(now.mostFallen, then.mostFallen - grown),
    risen: then.risen * proof,
    traceless: byKind((kind) => Math.max(now.traceless[kind], then.traceless[kind])),
  };
}
