import { totalOf } from '../../model/memory.js';
import { isHidden } from '../../model/unknown.js';
import type { WorkingSetView } from '../../model/views.js';

const MOST_POINTS = 2048;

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
  /** The median of the readings. */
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
  /** For each reason, the most that was unobserved since the first figure. */
  readonly unobservedBytes: Record<string, number> = {};
  /** The most that was unobserved at one time, for all reasons. */
  peakUnobservedBytes = 0;

  private readonly timeline = new Series<Point>(higherOf);
  private readonly windows = new Map<number, { peak: number; high: number; all: Series<number> }>();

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
    const cacheBytes = residentBytes.file + residentBytes.shmem;
    this.mappedCacheBytes = Math.max(this.mappedCacheBytes ?? 0, cacheBytes);
    const hasLostItsFigure = this.windows.size > 0 && isHidden(view);
    if (windows.length === 0 && !hasLostItsFigure) return;

    this.peakUnobservedBytes = Math.max(this.peakUnobservedBytes, totalOf(unobservedBytes));
    for (const [reason, bytes] of Object.entries(unobservedBytes))
      this.unobservedBytes[reason] = Math.max(this.unobservedBytes[reason] ?? 0, bytes);
    for (const { seconds: window, bytes, highBytes } of windows) {
      const {
        peak = 0,
        high = 0,
        all = new Series<number>((kept) => kept),
      } = this.windows.get(window) ?? {};
      all.add(bytes);
      this.windows.set(window, {
        peak: Math.max(peak, bytes),
        high: Math.max(high, highBytes),
        all,
      });
    }
  }

  /** Ascending. */
  summaries(): WindowSummary[] {
    return [...this.windows]
      .sort(([a], [b]) => a - b)
      .map(([seconds, { peak, high, all }]) => ({
        seconds,
        peakBytes: peak,
        peakHighBytes: high,
        typicalBytes: all.items.toSorted((a, b) => a - b)[all.items.length >> 1],
      }));
  }
}
