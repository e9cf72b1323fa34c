// The sizes from which a limit is chosen. `top`, the text report and the page all print these.
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes, formatBytesUp } from '../model/units.js';
import { knownPeakOf } from './figures.js';

type Part = 'peak' | 'peakWorkingSet' | 'charged' | 'kernel' | 'swap' | 'limit';

/** In bytes. The peaks are since watching began, and what is not known is undefined. */
export type Footprint = Readonly<Record<Part, number | undefined>>;

/** Someone may type these into a limit. */
const ROUNDED_UP: readonly string[] = [
  'peak',
  'peakWorkingSet',
  'charged',
  'limit',
] satisfies Part[];

export function footprintOf({
  workingSet: view,
  charge,
}: Pick<TargetSnapshot, 'workingSet' | 'charge'>): Footprint {
  return {
    peak: view?.peakResidentBytes,
    peakWorkingSet: view && knownPeakOf(view),
    charged: charge?.chargedBytes,
    kernel: charge?.kernelBytes,
    swap: charge?.swapBytes,
    limit: charge?.limitBytes,
  };
}

export function formatPart(part: string, bytes: number): string {
  return ROUNDED_UP.includes(part) ? formatBytesUp(bytes) : formatBytes(bytes);
}
