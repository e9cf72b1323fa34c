import { byKind, totalOf, type ByKind } from '../../model/memory.js';
import type { CacheEstimate, CacheSource } from '../source.js';
import { unwatched, type Part } from './part.js';

/** By window, for the page cache that no process maps. Undefined until the shortest has been watched. */
export function cacheParts(
  source: CacheSource,
  windowsMs: readonly number[],
  observed: ByKind,
  nowMs: number,
): Part[] | undefined {
  const estimates = source.estimate(windowsMs, nowMs);
  if (estimates[0] === undefined) return undefined;
  const parts: Part[] = [];
  windowsMs.forEach((_, window) => {
    const estimate = estimates[window];
    parts.push(estimate ? partOf(estimate, observed) : unwatched(parts[window - 1]));
  });
  return parts;
}

function partOf(estimate: CacheEstimate, observed: ByKind): Part {
  const { accessedBytes, lowBytes, highBytes, ageMs } = estimate;
  const accessed = byKind((kind) => Math.min(Math.round(accessedBytes[kind]), observed[kind]));
  const bytes = totalOf(accessed);
  return {
    observed,
    accessed,
    proven: bytes,
    samplingBelow: Math.max(0, bytes - lowBytes),
    samplingAbove: Math.max(0, Math.min(highBytes, totalOf(observed)) - bytes),
    // Pages that were used, and have since been evicted or deleted.
    widening: { released: Math.max(0, highBytes - totalOf(observed)) },
    fileDoubt: Math.max(0, highBytes - bytes),
    isUnmapped: true,
    ageMs,
  };
}
