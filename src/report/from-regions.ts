// What a recording's last snapshot says of where its memory is, and how long that has been idle.
import { bytesOf } from '../heatmap/figures.js';
import { holdsMemory } from '../heatmap/frame.js';
import type { Breakdown, BreakdownRow, Division } from '../model/breakdown.js';
import type { NamedMapping } from '../model/snapshot.js';
import { gathered, joined } from '../parts/rows.js';
import type { RecordedRegion, RecordedSnapshot } from '../record/entries.js';

/** The least idle time of each class but the first, which is what was in use. */
const IDLE_BOUNDS_SECONDS = [0, 10, 60, 300, 1800, 7200];

export interface IdleClass {
  /** Null for what was accessed in the last snapshot. */
  readonly leastSeconds: number | null;
  readonly bytes: number;
}

/** The mapping in which a region's middle lies. */
export function mappingOf(
  { pid, start, end }: RecordedRegion,
  mappings: readonly NamedMapping[],
): NamedMapping | undefined {
  const middle = (start + end) / 2;
  return mappings.find((each) => each.pid === pid && each.start <= middle && middle < each.end);
}

/** Empty if the recording has no ages. */
export function bytesByIdleTime(snapshot: RecordedSnapshot | undefined): IdleClass[] {
  if (!snapshot?.intervals || snapshot.regions.some(({ ageMs }) => ageMs === null)) return [];
  const classes = [null, ...IDLE_BOUNDS_SECONDS].map((leastSeconds) => ({
    leastSeconds,
    bytes: 0,
  }));
  for (const region of snapshot.regions.filter(({ unobserved }) => unobserved === undefined)) {
    const seconds = (region.ageMs! + snapshot.intervals.aggregationMs) / 1000;
    const index =
      region.accesses > 0 ? 0 : 1 + IDLE_BOUNDS_SECONDS.findLastIndex((least) => least <= seconds);
    classes[index].bytes += bytesOf(region);
  }
  return classes.slice(0, classes.findLastIndex(({ bytes }) => bytes > 0) + 1);
}

/** For a recording that holds no count by that. A region is hot or cold as a whole, so the interval says nothing. */
export function estimatedBreakdown(
  by: Exclude<Division, 'node'>,
  { regions, startMs, endMs }: RecordedSnapshot,
  mappings: readonly NamedMapping[],
): Breakdown {
  const byName = new Map<string, BreakdownRow>();
  const add = (
    name: string,
    { unobserved, accesses }: RecordedRegion,
    residentBytes: number,
  ): void => {
    const seenBytes = unobserved === undefined ? residentBytes : 0;
    const bytes = accesses > 0 ? seenBytes : 0;
    const row = {
      name,
      residentBytes,
      bytes,
      lowBytes: 0,
      highBytes: seenBytes,
      coldBytes: seenBytes - bytes,
      unobservedBytes: residentBytes - seenBytes,
    };
    byName.set(name, byName.has(name) ? joined(name, [byName.get(name)!, row]) : row);
  };
  for (const region of regions.filter(holdsMemory)) {
    let restBytes = bytesOf(region);
    for (const { pid, start, end, name } of by === 'process' ? [] : mappings) {
      const bytes = bytesOf({
        start: Math.max(start, region.start),
        end: Math.min(end, region.end),
      });
      if (pid !== region.pid || bytes <= 0) continue;
      add(
        by === 'file' && !name.startsWith('/') ? 'in no file' : name || 'anonymous',
        region,
        bytes,
      );
      restBytes -= bytes;
    }
    add(
      by === 'process' ? `pid ${region.pid ?? 'unknown'}` : 'in no recorded mapping',
      region,
      restBytes,
    );
  }
  return { by, seconds: Math.round(endMs - startMs) / 1000, rows: gathered([...byName.values()]) };
}
