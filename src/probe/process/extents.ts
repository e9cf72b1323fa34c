import type { PageRange } from '../../model/memory.js';
import type { NativeProcess, Walker } from '../native/addon.js';

/** Every stretch that has a lowest table or is a huge page, so all that can be resident. */
export function findExtents(walker: Walker, process: NativeProcess): PageRange[] {
  return rangesOf(walker.scanExtents(process).bounds);
}

/** The addon takes and gives ranges as pairs of page numbers. */
export function rangesOf(bounds: Float64Array): PageRange[] {
  const ranges: PageRange[] = [];
  for (let at = 0; at < bounds.length; at += 2)
    ranges.push({ start: bounds[at], end: bounds[at + 1] });
  return ranges;
}

export function boundsOf(ranges: readonly PageRange[]): Float64Array {
  const bounds = new Float64Array(2 * ranges.length);
  for (let i = 0; i < ranges.length; i++) {
    bounds[2 * i] = ranges[i].start;
    bounds[2 * i + 1] = ranges[i].end;
  }
  return bounds;
}
