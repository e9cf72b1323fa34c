export type Reading = readonly [seconds: number, bytes: number];

/** Between each two readings, ascending. Their median is a trend that no burst or step moves. */
export function pairSlopes(
  readings: readonly Reading[],
  isComparable: (apartSeconds: number) => boolean = () => true,
): number[] {
  const slopes: number[] = [];
  readings.forEach(([at, bytes], i) => {
    for (const [laterAt, laterBytes] of readings.slice(i + 1))
      if (laterAt > at && isComparable(laterAt - at))
        slopes.push((laterBytes - bytes) / (laterAt - at));
  });
  return slopes.sort((a, b) => a - b);
}
