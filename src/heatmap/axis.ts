import type { PageRange } from '../model/memory.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { Frame } from './frame.js';

interface Segment {
  readonly pid: number;
  readonly start: number;
  end: number;
  /** Where it starts on the axis. */
  offset: number;
}

/** A stretch of the axis, in pages. */
export interface Extent {
  readonly from: number;
  readonly to: number;
}

export interface Band extends Extent {
  readonly pid: number;
  /** The page at `from`. */
  readonly start: number;
  /** Of the mapping, if it is known. */
  readonly name: string | undefined;
}

/** Anonymous stretches above this share of the axis are told apart, for they are what matters. */
const NOTABLE_SHARE = 0.05;

/** Every address that some frame covers, process after process, with the gaps taken out. */
export class AddressAxis {
  readonly pages: number = 0;
  readonly #segments: Segment[] = [];

  constructor(frames: readonly Frame[]) {
    const covered: Segment[] = [];
    for (const { spans } of frames) for (const span of spans) cover(covered, span);
    covered.sort((a, b) => a.pid - b.pid || a.start - b.start);
    for (const segment of covered) cover(this.#segments, segment);
    for (const segment of this.#segments) {
      segment.offset = this.pages;
      this.pages += segment.end - segment.start;
    }
  }

  get processes(): number {
    return new Set(this.#segments.map(({ pid }) => pid)).size;
  }

  /** Where a page that some frame covers lies. */
  offsetOf(pid: number, page: number): number {
    const { offset, start } = this.#lastWhere(
      (segment) => segment.pid < pid || (segment.pid === pid && segment.start <= page),
    );
    return offset + page - start;
  }

  pageAt(offset: number): { pid: number; page: number } {
    const segment = this.#lastWhere((candidate) => candidate.offset <= offset);
    return { pid: segment.pid, page: segment.start + Math.floor(offset - segment.offset) };
  }

  /** Cuts the whole axis by mapping. `mappings` ascend by pid, then by address. */
  bands(mappings: readonly NamedMapping[]): Band[] {
    const bands: Band[] = [];
    let next = 0;
    for (const { pid, start, end, offset } of this.#segments) {
      for (let page = start; page < end;) {
        const isBehind = (m: NamedMapping): boolean =>
          m.pid < pid || (m.pid === pid && m.end <= page);
        while (next < mappings.length && isBehind(mappings[next])) next++;
        const mapping = mappings[next]?.pid === pid ? mappings[next] : undefined;
        const inside = mapping !== undefined && mapping.start <= page;
        const stop = Math.min(end, inside ? mapping.end : (mapping?.start ?? end));
        const [from, to] = [offset + page - start, offset + stop - start];
        this.#addBand(bands, {
          pid,
          start: page,
          name: inside ? mapping.name : undefined,
          from,
          to,
        });
        page = stop;
      }
    }
    return bands;
  }

  #addBand(bands: Band[], band: Band): void {
    const last = bands.at(-1);
    const isMinor = ({ from, to }: Extent): boolean => to - from < NOTABLE_SHARE * this.pages;
    const isAlike = last?.pid === band.pid && last.name === band.name;
    if (isAlike && (band.name || (isMinor(band) && isMinor(last)))) {
      bands[bands.length - 1] = { ...last, to: band.to };
    } else {
      bands.push(band);
    }
  }

  #lastWhere(holds: (segment: Segment) => boolean): Segment {
    let [low, high] = [0, this.#segments.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (holds(this.#segments[middle])) low = middle;
      else high = middle - 1;
    }
    return this.#segments[low];
  }
}

function cover(segments: Segment[], { pid, start, end }: PageRange & { pid: number }): void {
  const last = segments.at(-1);
  if (last?.pid === pid && last.start <= start && start <= last.end) {
    last.end = Math.max(last.end, end);
  } else {
    segments.push({ pid, start, end, offset: 0 });
  }
}
