// Carries what some slices measured of one kind of memory over to what there is of it now.
import { PAGE_BYTES } from '../../model/memory.js';
import { armsOf } from './confidence.js';
import { provenCold, type WindowCounts } from './counts.js';
import type { Coverage } from './coverage.js';

/** In bytes. */
export interface KindNow extends Pick<Coverage, 'mappedBytes' | 'observedBytes'> {
  /** From the polls, where the space has such a count. */
  readonly distinctBytes?: number;
  /** The same when the newest of the slices was read. */
  readonly lastDistinctBytes?: number;
  /** How much cold memory has likely been added since the slices measured, by ageing. */
  readonly agedBytes: number;
  /** How far the target lies below its peak within the window. */
  readonly fallenBytes: number;
}

/** All in bytes. */
export interface KindEstimate {
  /** The rest of what is observed now is accessed. */
  readonly cold: number;
  /** The part of `cold` that is not proven. */
  readonly maybeAccessed: number;
  /** Accessed with proof, and the anonymous pages that are only known to have arrived. */
  readonly proven: number;
  readonly arrived: number;
  /** The two arms of the sample's 95% interval. */
  readonly samplingBelow: number;
  readonly samplingAbove: number;
  /** Observed now, but not throughout the window. */
  readonly partlyWatched: number;
  /** Came, and went, since the slices measured. */
  readonly grown: number;
  readonly shrunk: number;
  /** Went since the newest of them did, so it is not known which part. */
  readonly shrunkUnseen: number;
  /** Released within the window, and idle when last seen. */
  readonly vanishedIdle: number;
}

export const NOTHING: KindEstimate = {
  cold: 0,
  maybeAccessed: 0,
  proven: 0,
  arrived: 0,
  samplingBelow: 0,
  samplingAbove: 0,
  partlyWatched: 0,
  grown: 0,
  shrunk: 0,
  shrunkUnseen: 0,
  vanishedIdle: 0,
};

/** Cold memory is what can be proven, so it is carried over, and the rest counts as accessed. */
export function estimateKind(counts: WindowCounts, now: KindNow): KindEstimate {
  const vanishedIdle = (counts.vanishedIdle / counts.share) * PAGE_BYTES;
  if (counts.pages === 0) return vanishedIdle === 0 ? NOTHING : { ...NOTHING, vanishedIdle };

  const { mappedBytes, observedBytes, distinctBytes, lastDistinctBytes } = now;
  const distinctThen = (counts.distinct / counts.share) * PAGE_BYTES;
  // Without a count from the polls, the size is taken to have stayed the same.
  const bytesPerDistinct = distinctBytes ? mappedBytes / distinctBytes : 1;
  const bytesThen = distinctBytes === undefined ? mappedBytes : distinctThen * bytesPerDistinct;
  const bytesOf = (pages: number): number => (pages / counts.resident) * bytesThen;
  const grown = Math.max(0, mappedBytes - bytesThen);
  const shrunk = Math.max(0, bytesThen - mappedBytes);
  const shrunkUnseen = Math.max(0, (lastDistinctBytes ?? 0) - (distinctBytes ?? 0));

  const coldThen = bytesOf(counts.observed - counts.accessed);
  const coldShare = counts.observed > 0 ? 1 - counts.accessed / counts.observed : 0;
  // Memory that has come into view is taken to be like the rest; what has left it, to be cold.
  const unobservedThen = bytesOf(counts.resident - counts.observed);
  const unobservedNow = mappedBytes - observedBytes;
  const revealed = Math.max(0, unobservedThen - unobservedNow - shrunk);
  const lostCold = Math.max(0, unobservedNow - unobservedThen - grown);
  // What went within the window comes back as released memory. What went earlier was a mixture.
  const freedCold = Math.max(0, shrunkUnseen - now.fallenBytes) * coldShare;
  const aged = Math.min(grown, now.agedBytes);
  const carried = Math.max(0, coldThen + revealed * coldShare + aged - lostCold - freedCold);
  const cold = Math.min(carried, observedBytes);

  const notCold = counts.resident - provenCold(counts);
  const accessedArms = armsOf(counts, counts.accessed, counts.accessedRuns);
  const areAlike = counts.notColdRuns.every((runs, i) => runs === counts.accessedRuns[i]);
  const { above } = areAlike ? accessedArms : armsOf(counts, notCold, counts.notColdRuns);
  return {
    cold,
    maybeAccessed: Math.max(0, cold - bytesOf(provenCold(counts))),
    proven: bytesOf(counts.accessed - counts.maybeIdle - counts.arrived),
    arrived: bytesOf(counts.arrived),
    samplingBelow: bytesOf(accessedArms.below * counts.pages),
    samplingAbove: bytesOf(above * counts.pages),
    partlyWatched: bytesOf(counts.partlyWatched) + revealed,
    grown,
    shrunk,
    shrunkUnseen: Math.min(shrunkUnseen, cold),
    vanishedIdle: vanishedIdle + carried - cold,
  };
}
