// Carries what the rounds have measured over to the memory that is resident now.
import {
  byKind,
  MEMORY_KINDS,
  PAGE_BYTES,
  totalOf,
  type ByKind,
  type MemoryKind,
} from '../../model/memory.js';
import type { Usage } from '../source.js';
import { NO_COVERAGE, type Coverage } from '../working-set/coverage.js';
import type { WindowUsage } from '../working-set/usage-history.js';
import type { Part } from '../working-set/window-estimate.js';
import type { Measure } from './measure.js';

/** From this age on a figure's interval opens, and at twice the age it says nothing. */
export const FRESH_MS = 30_000;

/** What the rounds know of a target. */
export interface Counted {
  /** By kind, as of the last count. */
  readonly coverage: readonly Coverage[];
  readonly atMs: number;
  /** What the polls made of its size then. */
  readonly distinctPages?: ByKind;
  /** By window. */
  readonly measures: readonly (Measure | undefined)[];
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
  /** Those that the rounds answer for. The others' coverage is empty. */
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
  const accessed = byKind((kind) =>
    Math.round(Math.min(Math.max(measure.accessed[kind] + grown[kind], 0), observed[kind])),
  );
  const cold = byKind((kind) => observed[kind] - accessed[kind]);
  const partlyWatched = measure.partlyWatched.reduce((bytes, kind) => bytes + cold[kind], 0);
  if (partlyWatched > totalOf(observed) / 2) return undefined;

  const unproven = byKind((kind) => Math.max(0, cold[kind] - measure.surelyCold[kind]));
  const stillFresh = freshness(now.nowMs - now.countedMs, FRESH_MS);
  const doubted = byKind((kind) => {
    const surelyCold = Math.max(0, measure.surelyCold[kind] + Math.min(grown[kind], 0));
    return cold[kind] - Math.min(surelyCold, cold[kind]) * stillFresh;
  });
  const ageMs = now.nowMs - measure.atMs;
  const stillProven = freshness(ageMs, Math.max(FRESH_MS, now.windowMs));
  const proven = ofCounted((kind) => Math.min(measure.proven[kind], measure.accessed[kind]));
  // What was faulted in and has gone again was in use beside what has stayed.
  const cameAndWent = Math.max(0, measure.usage.risen - measure.usage.grown) * PAGE_BYTES;
  const goneCold = byKind((kind) => Math.max(0, -grown[kind] - measure.accessed[kind]));
  const widening = { changing: totalOf(doubted) - totalOf(unproven) };
  return {
    observed,
    accessed,
    proven: (totalOf(proven) + cameAndWent) * stillProven,
    samplingBelow: 0,
    samplingAbove: 0,
    widening: {
      ...widening,
      [measure.cause]: totalOf(measure.cause === 'changing' ? doubted : unproven),
    },
    fileDoubt: doubted.file,
    ageMs,
    vanishedIdle: measure.vanishedIdle + totalOf(goneCold),
    usage: joined(measure.usage, now.usage, totalOf(grown) / PAGE_BYTES, stillProven),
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
