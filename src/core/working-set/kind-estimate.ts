// Carries what some slices measured of one kind of memory over to what there is of it now.
import { PAGE_BYTES } from '../../model/memory.js';
import { accessedShareInterval } from './confidence.js';
import type { WindowCounts } from './counts.js';

export interface KindNow {
  readonly observedBytes: number;
  readonly residentBytes: number;
  /** The kernel's own count, where the space has one. */
  readonly mappedBytes?: number;
}

/** All in bytes. */
export interface KindEstimate {
  readonly accessed: number;
  /** The two arms of the sample's 95% interval. */
  readonly samplingBelow: number;
  readonly samplingAbove: number;
  /** Counted as accessed without proof, or freed since. */
  readonly maybeIdle: number;
  /** Counted as cold without proof. */
  readonly maybeAccessed: number;
  /** Observed now, but not throughout the window. */
  readonly unjudged: number;
  /** Came since the slices measured. */
  readonly grown: number;
}

const NOTHING: KindEstimate = {
  accessed: 0,
  samplingBelow: 0,
  samplingAbove: 0,
  maybeIdle: 0,
  maybeAccessed: 0,
  unjudged: 0,
  grown: 0,
};

export function estimateKind(counts: WindowCounts, now: KindNow): KindEstimate {
  const { observedBytes, residentBytes, mappedBytes } = now;
  if (counts.pages === 0) return { ...NOTHING, accessed: observedBytes, maybeIdle: observedBytes };

  const bytesThen = (counts.population / counts.share) * PAGE_BYTES;
  const bytesOf = (pages: number): number => (pages / counts.pages) * bytesThen;
  const measured = bytesOf(counts.accessed);
  const { low, high } = accessedShareInterval(counts);
  const change = mappedBytes === undefined ? 0 : mappedBytes - bytesThen;

  // More may be observed now than was then. What has been faulted in since was accessed; what
  // could not be observed then is taken to be like the rest.
  const gained = Math.max(observedBytes - bytesOf(counts.observed), 0);
  const faultedIn = Math.min(gained, Math.max((mappedBytes ?? residentBytes) - bytesThen, 0));
  const revealed = gained - faultedIn;
  const guessed = counts.observed > 0 ? (revealed * counts.accessed) / counts.observed : 0;
  const unjudged = bytesOf(counts.doubtful) + revealed;

  return {
    accessed: measured + faultedIn + guessed,
    samplingBelow: measured - low * bytesThen,
    samplingAbove: high * bytesThen - measured,
    maybeIdle: faultedIn + guessed + Math.max(-change, 0),
    maybeAccessed: unjudged - guessed,
    unjudged,
    grown: Math.max(change, 0),
  };
}
