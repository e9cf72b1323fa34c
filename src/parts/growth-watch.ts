// A leak is written once and never used again: it grows steadily, and its cold memory grows as fast.
import type { Growth } from '../model/breakdown.js';
import { totalOf } from '../model/memory.js';
import { pairSlopes, type Reading } from '../model/slopes.js';
import type { WorkingSetView } from '../model/views.js';

const MOST_POINTS = 32;
const SPACING_SECONDS = { least: 1.5, most: 60 };
const LEAST = { seconds: 15, points: 5, riseBytes: 4 * 2 ** 20 };
/** Memory that rests for a shorter window may merely be waiting its turn. */
const TELLING_WINDOW_SECONDS = 10;
const LEAKING_COLD_SHARE = 0.75;
/** Of the whole rise: a fall of more is a collection or a reread, and less in the last fifth is an end. */
const [MOST_FALL, LEAST_LAST_RISE] = [0.2, 0.05];

interface Point {
  readonly seconds: number;
  readonly bytes: number;
  readonly windows: readonly { seconds: number; coldBytes: number; doubtBytes: number }[];
}

const medianOf = (sorted: readonly number[]): number => sorted[sorted.length >> 1];
const spanOf = (readings: readonly Reading[]): number =>
  (readings.at(-1)?.[0] ?? 0) - (readings.at(0)?.[0] ?? 0);

function largestFall(readings: readonly Reading[]): number {
  let [highest, fall] = [-Infinity, 0];
  for (const [, bytes] of readings)
    [highest, fall] = [Math.max(highest, bytes), Math.max(fall, highest - bytes)];
  return fall;
}

/** Follows a target's anonymous and shared memory over the last half hour at most. Pure. */
export class GrowthWatch {
  private points: Point[] = [];
  private spacingSeconds = SPACING_SECONDS.least;
  private growth?: Growth;

  add(view: WorkingSetView, seconds: number): Growth | undefined {
    if (seconds - (this.points.at(-1)?.seconds ?? -Infinity) < this.spacingSeconds)
      return this.growth;
    if (this.points.length === MOST_POINTS && this.spacingSeconds < SPACING_SECONDS.most) {
      this.points = this.points.filter((_, i) => i % 2 === 1);
      this.spacingSeconds = Math.min(this.spacingSeconds * 2, SPACING_SECONDS.most);
    }
    const windows = view.windows.map(({ seconds, coldBytes, lowBytes, highBytes }) => ({
      seconds,
      coldBytes: totalOf(coldBytes) - coldBytes.file,
      doubtBytes: highBytes - lowBytes,
    }));
    const bytes = totalOf(view.residentBytes) - view.residentBytes.file;
    this.points = [...this.points.slice(1 - MOST_POINTS), { seconds, bytes, windows }];
    return (this.growth = this.judge(view.residentPeaks?.at(-1)?.seconds ?? Infinity));
  }

  private judge(longestWindowSeconds: number): Growth | undefined {
    const sizes = this.points.map(({ seconds, bytes }): Reading => [seconds, bytes]);
    const span = spanOf(sizes);
    if (span < LEAST.seconds || sizes.length < LEAST.points) return undefined;
    // The rate is that of the later half, which a start-up is no part of.
    const late = sizes.slice(Math.min(sizes.length >> 1, sizes.length - LEAST.points));
    const bytesPerSecond = Math.round(medianOf(pairSlopes(late)));
    const riseBytes = bytesPerSecond * span;
    if (riseBytes < LEAST.riseBytes)
      return { bytesPerSecond, coldShare: null, looksLikeLeak: false };

    const cold = this.coldReadings(span, riseBytes, longestWindowSeconds);
    const share = cold && medianOf(pairSlopes(cold)) / bytesPerSecond;
    const coldShare =
      share === undefined ? null : Math.round(Math.min(Math.max(share, 0), 1) * 100) / 100;
    const [endSeconds, endBytes] = sizes.at(-1)!;
    const [, earlierBytes] = sizes.findLast(([at]) => at <= endSeconds - span / 5)!;
    const looksLikeLeak =
      (coldShare ?? 0) >= LEAKING_COLD_SHARE &&
      endBytes - earlierBytes >= riseBytes * LEAST_LAST_RISE &&
      [sizes.slice(sizes.length >> 3), cold!].every(
        (readings) => largestFall(readings) <= riseBytes * MOST_FALL,
      );
    return { bytesPerSecond, coldShare, looksLikeLeak };
  }

  /** By the longest window that was measured for half of the time, and finely enough to show the rise. */
  private coldReadings(
    span: number,
    riseBytes: number,
    longestSeconds: number,
  ): Reading[] | undefined {
    for (const { seconds: wanted } of this.points.at(-1)!.windows.toReversed()) {
      if (wanted < Math.min(TELLING_WINDOW_SECONDS, longestSeconds)) break;
      const readings = this.points.flatMap(({ seconds, windows }): Reading[] => {
        const window = windows.find((each) => each.seconds === wanted);
        return window && window.doubtBytes < riseBytes ? [[seconds, window.coldBytes]] : [];
      });
      if (readings.length >= LEAST.points && spanOf(readings) >= span / 2) return readings;
    }
    return undefined;
  }
}
