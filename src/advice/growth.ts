// Whether a floor is still rising. It goes by the median slope, so that no burst or step passes for growth.
import { pairSlopes, type Reading } from '../model/slopes.js';
import { DAY } from './words.js';

/** From this span on, only readings at the same time of day are compared. */
const SEASONAL_SECONDS = 1.25 * DAY;
const RISING_SHARE = 0.75;
const LEAST_RISE_BYTES = 2 * 2 ** 20;
/** Slower growth leaves a usual margin whole for weeks. */
const NOTABLE_SHARE_PER_SECOND = 0.1 / (14 * DAY);

/** In bytes a second, if it grows. The readings are in order of time. */
export function growthOf(readings: readonly Reading[]): number | undefined {
  if (readings.length === 0) return undefined;
  const [endSeconds] = readings.at(-1)!;
  const last = (seconds: number): Reading[] =>
    readings.filter(([at]) => at >= endSeconds - seconds);
  const spanSeconds = endSeconds - readings[0][0];
  // A warm-up that is over lies in the first half. But hours must not be taken for the whole day.
  const lateSeconds = spanSeconds < DAY / 4 ? spanSeconds / 2 : Math.max(spanSeconds / 2, 2 * DAY);
  // A leak that began lately has also set a record, which a Monday after a weekend has not.
  const hasRecord =
    peakOf(last(DAY)) > peakOf(readings.filter(([at]) => at < endSeconds - DAY)) * 1.05;
  return (
    slopeOf(last(lateSeconds)) ??
    (hasRecord && spanSeconds > 2 * DAY ? slopeOf(last(2 * DAY)) : undefined)
  );
}

const peakOf = (readings: readonly Reading[]): number =>
  readings.reduce((most, [, bytes]) => Math.max(most, bytes), 0);

function slopeOf(readings: readonly Reading[]): number | undefined {
  const spanSeconds = readings.at(-1)![0] - readings[0][0];
  const halfStep = spanSeconds / readings.length / 2;
  const isComparable = (apart: number): boolean =>
    spanSeconds < SEASONAL_SECONDS ||
    (apart > DAY / 2 && Math.abs(apart - Math.round(apart / DAY) * DAY) <= halfStep * 1.1);
  const slopes = pairSlopes(readings, isComparable);
  const median = slopes[slopes.length >> 1];
  const grows =
    slopes.length >= 3 &&
    slopes[Math.floor(slopes.length * (1 - RISING_SHARE))] > 0 &&
    median * spanSeconds >= LEAST_RISE_BYTES &&
    median >= peakOf(readings) * NOTABLE_SHARE_PER_SECOND;
  return grows ? median : undefined;
}
