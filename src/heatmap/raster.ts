import type { AddressAxis, Extent } from './axis.js';
import type { Frame } from './frame.js';

/** A cell holds an access rate from 0 to 1, or one of these. */
export const UNOBSERVED = -1;
export const NOTHING = -2;

/** The mean of some frames over `rows` equal cells. A cell is unobserved if most of it is. */
export function rasterize(
  frames: readonly Frame[],
  axis: AddressAxis,
  { from, to }: Extent,
  rows: number,
): Float32Array {
  const [heat, observed, unobserved] = [0, 0, 0].map(() => new Float64Array(rows));
  const rowsPerPage = rows / (to - from);
  for (const { spans, snapshots } of frames) {
    for (const span of spans) {
      const offset = axis.offsetOf(span.pid, span.start) - from;
      const top = Math.max(0, offset * rowsPerPage);
      const bottom = Math.min(rows, (offset + span.end - span.start) * rowsPerPage);
      for (let row = Math.floor(top); row < bottom; row++) {
        const share = Math.max(0, Math.min(bottom, row + 1) - Math.max(top, row)) * snapshots;
        if (span.unobserved === undefined) {
          observed[row] += share;
          heat[row] += share * span.rate;
        } else {
          unobserved[row] += share;
        }
      }
    }
  }
  const cells = new Float32Array(rows);
  for (let row = 0; row < rows; row++) {
    if (unobserved[row] > observed[row]) cells[row] = UNOBSERVED;
    else cells[row] = observed[row] > 0 ? heat[row] / observed[row] : NOTHING;
  }
  return cells;
}

export function timeSpanOf(frames: readonly Frame[]): { startMs: number; endMs: number } {
  return {
    startMs: Math.min(...frames.map(({ startMs }) => startMs)),
    endMs: Math.max(...frames.map(({ endMs }) => endMs)),
  };
}
