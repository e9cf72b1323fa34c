import { byKind, totalOf, type ByKind } from '../../model/memory.js';
import type { WideningCause } from '../../model/views.js';
import type { WindowUsage } from './usage-history.js';

/** What one source makes of one window, for the resident bytes that it answers for. */
export interface Part {
  readonly observed: ByKind;
  readonly accessed: ByKind;
  /** The least that was accessed, were there no error of sampling. */
  readonly proven: number;
  readonly samplingBelow: number;
  readonly samplingAbove: number;
  /** What may have been accessed besides. */
  readonly widening: Readonly<Partial<Record<WideningCause, number>>>;
  /** How much of its cold page cache may have been accessed, for all those causes and by luck. */
  readonly fileDoubt: number;
  /** Its memory lies at no address, so no accessed bit of it can get lost. */
  readonly isUnmapped?: boolean;
  readonly ageMs: number;
  /** Released within the window, and idle when last seen. */
  readonly vanishedIdle?: number;
  /** What the polls said of the window when it was measured, if that is not the window of now. */
  readonly usage?: WindowUsage;
}

export const NO_PAGES: Part = {
  observed: byKind(() => 0),
  accessed: byKind(() => 0),
  proven: 0,
  samplingBelow: 0,
  samplingAbove: 0,
  widening: {},
  fileDoubt: 0,
  ageMs: 0,
};

/** For a window that a source has not watched yet: all that it took for cold may have been accessed. */
export function unwatched(part: Part): Part {
  const cold = totalOf(part.observed) - totalOf(part.accessed);
  const fileDoubt = part.observed.file - part.accessed.file;
  return { ...part, widening: { partly_watched: cold }, fileDoubt };
}
