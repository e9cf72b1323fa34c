// A job's last seconds fall between two scrapes, and a killed container takes its count with it.
import type { Snapshot, TargetLabels, TargetSnapshot } from '../model/snapshot.js';
import type { Point } from './definition.js';

const FURTHER_COLLECTIONS = 2;

/** Which ended targets one reader of the metrics has yet to be told of. */
export class EndedTargets {
  private readonly collections = new WeakMap<TargetSnapshot, number>();

  take({ ended = [] }: Snapshot): TargetSnapshot[] {
    return ended.filter((last) => {
      const count = (this.collections.get(last) ?? 0) + 1;
      this.collections.set(last, count);
      return count <= FURTHER_COLLECTIONS;
    });
  }
}

/** A service that restarts has the same labels again. Each series then gets the highest value. */
export function highestOfEach(points: readonly Point[]): Point[] {
  const sorted = (labels: TargetLabels = {}): unknown => Object.entries(labels).sort();
  const bySeries = new Map<string, Point>();
  for (const point of points) {
    const series = JSON.stringify([point.labels, sorted(point.target)]);
    if (point.value > (bySeries.get(series)?.value ?? -Infinity)) bySeries.set(series, point);
  }
  return [...bySeries.values()];
}
