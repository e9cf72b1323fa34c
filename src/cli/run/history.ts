import { totalOf } from '../../model/memory.js';
import { isHidden } from '../../model/unknown.js';
import type { ResidentPeak, WindowEstimate, WorkingSetView } from '../../model/views.js';

const MOST_POINTS = 2048;
/** A figure that has reached this age is being repeated for want of a newer one. */
const REPEATED_SECONDS = 2;

export interface Point {
  /** Since the command started. */
  readonly seconds: number;
  /** The highest readings since the point before. */
  readonly residentBytes: number;
  /** Over the shortest window, once it has a figure. */
  readonly workingSetBytes: number | null;
}

export interface WindowSummary {
  readonly seconds: number;
  readonly peakBytes: number;
  /** The upper end of the highest 95% interval. */
  readonly peakHighBytes: number;
  /** The median over the run. */
  readonly typicalBytes: number;
}

/** A series that stays short however long it runs: when full, it halves its resolution. */
class Series<T> {
  items: T[] = [];
  private stride = 1;
  private inLast = 0;

  constructor(private readonly merge: (earlier: T, later: T) => T) {}

  add(item: T): void {
    if (this.inLast === 0 && this.items.length === MOST_POINTS) {
      const { items } = this;
      this.items = items.flatMap((first, i) => (i % 2 ? [] : [this.merge(first, items[i + 1])]));
      this.stride *= 2;
    }
    this.items.push(this.inLast === 0 ? item : this.merge(this.items.pop()!, item));
    this.inLast = (this.inLast + 1) % this.stride;
  }

  /** A copy of the items, and these further ones at the same resolution. */
  with(further: readonly T[]): T[] {
    return this.items.concat(further.filter((_, i) => i % this.stride === 0));
  }
}

/** The readings of one window. */
class WindowHistory {
  private peakBytes = 0;
  private peakHighBytes = 0;
  private last?: WindowEstimate;
  private repeats = 0;
  private readonly figures = new Series<number>((kept) => kept);

  add(figure: WindowEstimate): void {
    const { bytes, highBytes, ageSeconds = 0 } = figure;
    this.peakBytes = Math.max(this.peakBytes, bytes);
    this.peakHighBytes = Math.max(this.peakHighBytes, highBytes);
    if (ageSeconds > Math.max(REPEATED_SECONDS, this.last?.ageSeconds ?? Infinity)) {
      this.repeats++;
    } else {
      // Each moment between two figures goes by the nearer one.
      for (let i = 0; i < this.repeats; i++)
        this.figures.add(i < this.repeats >> 1 ? this.last!.bytes : bytes);
      this.repeats = 0;
      this.figures.add(bytes);
    }
    this.last = figure;
  }

  summary(first?: ResidentPeak): WindowSummary {
    const { seconds, bytes } = this.last!;
    const figures = this.figures.with(new Array<number>(this.repeats).fill(bytes));
    const typicalBytes = figures.sort((a, b) => a - b)[figures.length >> 1];
    return {
      seconds,
      peakBytes: Math.max(this.peakBytes, first?.nonFileBytes ?? 0),
      // A fault on a file also brings in pages that are never used.
      peakHighBytes: Math.max(this.peakHighBytes, first?.bytes ?? 0),
      typicalBytes,
    };
  }
}

export function higherOf(earlier: Point, later: Point): Point {
  const figures = [earlier, later].flatMap(({ workingSetBytes }) => workingSetBytes ?? []);
  return {
    seconds: later.seconds,
    residentBytes: Math.max(earlier.residentBytes, later.residentBytes),
    workingSetBytes: figures.length > 0 ? Math.max(...figures) : null,
  };
}

/** What a command's memory did over its run, from readings at a steady pace. */
export class History {
  /** The most that was mapped from files and shared memory, which is page cache. */
  mappedCacheBytes: number | undefined;
  /** The most of each that a reading has found resident. */
  fileBytes = 0;
  nonFileBytes = 0;
  /** The most page cache that was not cold, by the longest window of a reading. */
  usedCacheBytes?: number;
  /** For each reason, the most that was unobserved since the first figure. */
  readonly unobservedBytes: Record<string, number> = {};
  /** The most that was unobserved at one time, for all reasons. */
  peakUnobservedBytes = 0;

  private readonly timeline = new Series<Point>(higherOf);
  private readonly windows = new Map<number, WindowHistory>();
  /** A command starts with nothing, so it used all that it held in its first window, which no figure covers. */
  private readonly firstPeaks = new Map<number, ResidentPeak>();

  get points(): readonly Point[] {
    return this.timeline.items;
  }

  add(seconds: number, view: WorkingSetView): void {
    const { residentBytes, residentPeaks, unobservedBytes, windows } = view;
    this.timeline.add({
      seconds,
      residentBytes: Math.max(totalOf(residentBytes), residentPeaks?.at(0)?.bytes ?? 0),
      workingSetBytes: windows.at(0)?.bytes ?? null,
    });
    for (const peak of residentPeaks ?? [])
      if (seconds <= peak.seconds) this.firstPeaks.set(peak.seconds, peak);
    const cacheBytes = residentBytes.file + residentBytes.shmem;
    this.mappedCacheBytes = Math.max(this.mappedCacheBytes ?? 0, cacheBytes);
    this.fileBytes = Math.max(this.fileBytes, residentBytes.file);
    this.nonFileBytes = Math.max(this.nonFileBytes, residentBytes.anon + residentBytes.shmem);
    if (windows.length > 0 && !unobservedBytes.page_cache) {
      const usedBytes = residentBytes.file - windows.at(-1)!.coldBytes.file;
      this.usedCacheBytes = Math.max(this.usedCacheBytes ?? 0, usedBytes);
    }
    const hasLostItsFigure = this.windows.size > 0 && isHidden(view);
    if (windows.length === 0 && !hasLostItsFigure) return;

    this.peakUnobservedBytes = Math.max(this.peakUnobservedBytes, totalOf(unobservedBytes));
    for (const [reason, bytes] of Object.entries(unobservedBytes))
      this.unobservedBytes[reason] = Math.max(this.unobservedBytes[reason] ?? 0, bytes);
    for (const figure of windows) {
      if (!this.windows.has(figure.seconds)) this.windows.set(figure.seconds, new WindowHistory());
      this.windows.get(figure.seconds)!.add(figure);
    }
  }

  /** Ascending. */
  summaries(): WindowSummary[] {
    return [...this.windows]
      .map(([seconds, window]) => window.summary(this.firstPeaks.get(seconds)))
      .sort((a, b) => a.seconds - b.seconds);
  }
}
