// damo's default heatmap draws one piece of one process. It takes the process that spans the most
// addresses, cuts it at the gaps of its first snapshot, and picks the piece with the most heat for
// each byte. DAMON leaves two gaps, but memheat leaves hundreds, so a few hot pages of stack would
// win. An outline is a first snapshot whose only gaps lie on both sides of the piece worth drawing.
import type { PageRange } from '../../model/memory.js';
import { sizeOf } from '../../model/ranges.js';
import type { RecordedRegion } from '../entries.js';

const MOST_UNMERGED = 4096;

/** Its heat is pages times accesses, summed over the snapshots. */
export interface HeatedRange extends PageRange {
  readonly heat: number;
}

/** All the addresses that one process's regions ever covered. */
export class Footprint {
  heat = 0;
  /** Without a gap in any snapshot, damo draws it all and needs no outline. */
  hasGaps = false;
  private ranges: HeatedRange[] = [];
  private mergeAbove = MOST_UNMERGED;

  add(regions: readonly RecordedRegion[]): void {
    regions.forEach(({ start, end, accesses }, index) => {
      const heat = (end - start) * accesses;
      this.ranges.push({ start, end, heat });
      this.heat += heat;
      this.hasGaps ||= index > 0 && regions[index - 1].end !== start;
    });
    if (this.ranges.length > this.mergeAbove) this.merge();
  }

  /** The hottest stretch with its near neighbours. No range lies within a page of its ends. */
  hottestPiece(): HeatedRange {
    this.merge();
    const { ranges } = this;
    let first = ranges.reduce((best, { heat }, i) => (heat > ranges[best].heat ? i : best), 0);
    let last = first;
    const span = (from: number, to: number): HeatedRange => ({
      start: ranges[from].start,
      end: ranges[to].end,
      heat: ranges.slice(from, to + 1).reduce((sum, { heat }) => sum + heat, 0),
    });

    // Holes may take up a third of the picture.
    let allowance = sizeOf(ranges[first]) / 2;
    for (;;) {
      const below = first > 0 ? ranges[first].start - ranges[first - 1].end : Infinity;
      const above = last + 1 < ranges.length ? ranges[last + 1].start - ranges[last].end : Infinity;
      if (Math.min(below, above) > Math.max(allowance, 1)) break;
      allowance += sizeOf(ranges[below < above ? --first : ++last]) / 2 - Math.min(below, above);
    }

    // What lies on either side is one piece to damo. If that would win, it is drawn as well.
    for (let side = 0; side < 2; side++) {
      const { start, end, heat } = span(first, last);
      const wins = (other: HeatedRange, pages: number): boolean =>
        other.heat / (pages - 1) >= heat / (end - start);
      if (first > 0 && wins(span(0, first - 1), start - ranges[0].start)) first = 0;
      const top = ranges.length - 1;
      if (last < top && wins(span(last + 1, top), ranges[top].end - end)) last = top;
    }
    return span(first, last);
  }

  private merge(): void {
    const merged: HeatedRange[] = [];
    for (const range of this.ranges.sort((a, b) => a.start - b.start)) {
      const last = merged.at(-1);
      if (last === undefined || last.end < range.start) merged.push(range);
      else {
        const end = Math.max(last.end, range.end);
        merged[merged.length - 1] = { start: last.start, end, heat: last.heat + range.heat };
      }
    }
    this.ranges = merged;
    this.mergeAbove = 2 * merged.length + MOST_UNMERGED;
  }
}

/** The piece at its mean count, between two empty regions that each make a gap of one page. */
export function outlineRegions(piece: HeatedRange, snapshots: number): RecordedRegion[] {
  const region = (start: number, end: number, accesses: number): RecordedRegion => {
    return { start, end, accesses, age: 0, ageMs: 0 };
  };
  const { start, end, heat } = piece;
  return [
    ...(start > 1 ? [region(start - 1, start - 1, 0)] : []),
    region(start, end, Math.ceil(heat / sizeOf(piece) / snapshots)),
    region(end + 1, end + 1, 0),
  ];
}
