// damo's rules, so that the two tools give the same figures for the same file.
import { bytesOf } from '../heatmap/figures.js';
import type { RecordedSnapshot, RecordingInfo } from '../record/entries.js';

export const PERCENTILES = [0, 25, 50, 75, 100] as const;
/** Null where there was nothing to take a percentile of. */
export type Percentiles = Record<`p${(typeof PERCENTILES)[number]}`, number | null>;
export type Distribution = { readonly average: number | null } & Percentiles;

function percentiles(valueAt: (percent: number) => number | undefined): Percentiles {
  const pairs = PERCENTILES.map((percent) => [`p${percent}`, valueAt(percent) ?? null]);
  return Object.fromEntries(pairs) as Percentiles;
}

export function distributionOf(values: readonly number[]): Distribution {
  const sorted = Float64Array.from(values).sort();
  const { length } = sorted;
  return {
    average: length > 0 ? Math.floor(sorted.reduce((sum, value) => sum + value) / length) : null,
    ...percentiles((percent) => sorted[Math.min(length - 1, Math.floor((percent * length) / 100))]),
  };
}

/** Weighted by bytes. A region is idle for its age and one aggregation more, unless accessed. */
export function idleSecondsOf(snapshot: RecordedSnapshot | undefined): Percentiles {
  const idle: { ms: number; bytes: number }[] = [];
  for (const region of snapshot?.regions ?? []) {
    if (region.unobserved !== undefined) continue;
    if (region.ageMs === null || !snapshot?.intervals) return percentiles(() => undefined);
    const ms = region.accesses > 0 ? 0 : region.ageMs + snapshot.intervals.aggregationMs;
    idle.push({ ms, bytes: bytesOf(region) });
  }
  idle.sort((a, b) => a.ms - b.ms);
  const totalBytes = idle.reduce((sum, { bytes }) => sum + bytes, 0);
  return percentiles((percent) => {
    let below = 0;
    const found = idle.find(({ bytes }) => (below += bytes) >= (totalBytes * percent) / 100);
    return found && Math.round(found.ms) / 1000;
  });
}

/** damo's rule counts a first aggregation twice, and memheat has seen nothing from before its recording. */
export function idleToShow(
  { idleSeconds, seconds }: { idleSeconds: Percentiles; seconds: number | null },
  format: RecordingInfo['format'],
): Percentiles {
  if (format === 'damo') return idleSeconds;
  return percentiles((percent) => {
    const idle = idleSeconds[`p${percent}` as keyof Percentiles];
    return idle === null ? undefined : Math.min(idle, seconds ?? idle);
  });
}
