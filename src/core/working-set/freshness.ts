// Which slices to read out of turn, so that a figure speaks of the present.
import type { Slice } from './slice.js';

/** How many slices are read out of turn for a figure that is wanted as of now. */
const SLICES_TO_CATCH_UP = 2;
/** One this large will do. A second fits less well, which loosens the lower end. */
const ENOUGH_PAGES = 1000;
/** The figures are stale once no slice has been measured for this share of the shortest window. */
const STALE_SHARE = 0.2;
const SOONEST_STALE_MS = 1000;

/** For each window, those that a read now would measure most exactly. */
export function bestFitting(
  slices: readonly Slice[],
  windowsMs: readonly number[],
  nowMs: number,
): Set<Slice> {
  const best = windowsMs.flatMap((_, window) => {
    const fitting = slices
      .filter((slice) => slice.misfit(window, nowMs) < Infinity)
      .sort((a, b) => a.misfit(window, nowMs) - b.misfit(window, nowMs));
    const pages = fitting.at(0)?.coverage.reduce((sum, counts) => sum + counts.pages, 0) ?? 0;
    return fitting.slice(0, pages >= ENOUGH_PAGES ? 1 : SLICES_TO_CATCH_UP);
  });
  return new Set(best);
}

/** Those that have measured the window last, newest first. */
export function lastMeasured(slices: readonly Slice[], window: number, count: number): Slice[] {
  return slices
    .filter(({ results }) => results[window] !== undefined)
    .sort((a, b) => b.results[window]!.atMs - a.results[window]!.atMs)
    .slice(0, count);
}

/** Those that can bound the windows that no slice has measured at this moment. */
export function bestBounding(
  slices: readonly Slice[],
  windowsMs: readonly number[],
  nowMs: number,
): Set<Slice> {
  const best = windowsMs.flatMap((_, window) =>
    lastMeasuredMs(slices, window) < nowMs ? lastMeasured(slices, window, SLICES_TO_CATCH_UP) : [],
  );
  return new Set(best);
}

function lastMeasuredMs(slices: readonly Slice[], window: number): number {
  return Math.max(...slices.map(({ results }) => results[window]?.atMs ?? -Infinity));
}

/** Infinity while there is no figure to go stale. A read at `boundedMs` has shown that it held. */
export function goesStaleMs(
  slices: readonly Slice[],
  shortestMs: number,
  boundedMs: number,
): number {
  const measuredMs = lastMeasuredMs(slices, 0);
  const lifeMs = Math.max(shortestMs * STALE_SHARE, SOONEST_STALE_MS);
  return measuredMs === -Infinity ? Infinity : Math.max(measuredMs, boundedMs) + lifeMs;
}
