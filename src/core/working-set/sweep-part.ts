// What the sweeps have measured of the memory that only they can clear.
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf, type ByKind } from '../../model/memory.js';
import type { Observer } from '../observer.js';
import type { SampleGrid } from '../sample-grid.js';
import { armsOf } from './confidence.js';
import { provenCold } from './counts.js';
import { sumCoverage } from './coverage.js';
import { Slice } from './slice.js';
import type { Part } from './window-estimate.js';

/** Two samples of the same memory differ by luck. Beyond this, more has come than was swept. */
const SAMPLES_AGREE_WITHIN = 1.15;
/** An access in a longer span than this many windows says nothing of the last of them. */
const LONGEST_PROVING_SPAN = 1.25;

/** The next sweep may be minutes away, so a first read that comes too late still bounds its window. */
export class SweptSlice extends Slice {
  constructor(
    observer: Observer,
    grid: SampleGrid,
    bornMs: number,
    private readonly lengthsMs: readonly number[],
  ) {
    super(observer, 'swept', grid, bornMs, lengthsMs);
  }

  override misfit(window: number, nowMs: number): number {
    const span = (nowMs - this.clearedMs) / this.lengthsMs[window];
    return this.results[window] === undefined && span > 1 ? span - 1 : super.misfit(window, nowMs);
  }
}

/** By window. The slice's pages are the swept ones, so its shares are shares of those. */
export function sweptParts(
  slice: Slice,
  windowsMs: readonly number[],
  blockedBytes: ByKind,
  flushedTlb: boolean,
  nowMs: number,
): (Part | undefined)[] {
  const latest = MEMORY_KINDS.map((_, kind) => sumCoverage([slice], kind));
  const observed = byKind((kind, index) => {
    const counts = slice.results[0]?.byKind[index];
    if (!counts?.observed) return 0;
    const sweptBytes = (counts.resident / counts.share) * PAGE_BYTES;
    const bytes =
      sweptBytes * SAMPLES_AGREE_WITHIN < blockedBytes[kind] ? sweptBytes : blockedBytes[kind];
    return Math.floor((bytes * counts.observed) / counts.resident);
  });

  return windowsMs.map((_, window) => {
    const result = slice.results[window];
    if (result === undefined) return undefined;
    const accessed = { anon: 0, file: 0, shmem: 0 };
    let [proven, unproven, since, belowSquared, aboveSquared] = [0, 0, 0, 0, 0];
    let fileDoubt = Infinity;
    const unwatchedShare = 1 / Math.min(result.span, 1) - 1;
    MEMORY_KINDS.forEach((kind, index) => {
      const counts = result.byKind[index];
      if (counts.observed === 0) return void (unproven += observed[kind]);
      const bytesOf = (pages: number): number => (pages / counts.observed) * observed[kind];
      const { below, above } = armsOf(counts, counts.accessed, counts.accessedRuns);
      accessed[kind] = Math.round(bytesOf(counts.accessed));
      proven += bytesOf(counts.accessed - counts.maybeIdle - counts.arrived);
      const unsure = bytesOf(counts.observed - counts.accessed - provenCold(counts));
      unproven += unsure;
      belowSquared += bytesOf(below * counts.pages) ** 2;
      aboveSquared += bytesOf(above * counts.pages) ** 2;
      // Sweeps are rare, but all that has been accessed since the last is known at any time.
      const now = latest[index];
      const sinceSweep = now.observed > 0 ? (now.accessed / now.observed) * observed[kind] : 0;
      const risen = Math.max(0, sinceSweep - accessed[kind]);
      since += risen;
      if (kind === 'file' && flushedTlb)
        fileDoubt = bytesOf(above * counts.pages) + unsure + risen + accessed.file * unwatchedShare;
    });

    const cold = totalOf(observed) - totalOf(accessed);
    const ageMs = nowMs - result.atMs;
    return {
      observed,
      accessed,
      proven: result.span > LONGEST_PROVING_SPAN ? 0 : proven / Math.max(result.span, 1),
      samplingBelow: Math.sqrt(belowSquared),
      samplingAbove: Math.sqrt(aboveSquared),
      widening: {
        partly_watched: unproven + totalOf(accessed) * unwatchedShare,
        changing: since,
        tlb: flushedTlb ? 0 : cold,
      },
      fileDoubt,
      ageMs,
    };
  });
}
