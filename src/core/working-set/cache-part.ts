import { byKind, totalOf } from '../../model/memory.js';
import type { CacheSource } from '../source.js';
import type { FurtherSource } from './estimate.js';

/** The cache source's answer for the page cache that no process maps. */
export function cacheParts(source: CacheSource, windowsMs: readonly number[]): FurtherSource {
  return {
    reasons: ['page_cache'],
    parts: (observed, nowMs) =>
      source.estimate(windowsMs, nowMs).map((estimate) => {
        if (estimate === undefined) return undefined;
        const { accessedBytes, lowBytes, highBytes, ageMs } = estimate;
        const accessed = byKind((kind) =>
          Math.min(Math.round(accessedBytes[kind]), observed[kind]),
        );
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
      }),
  };
}
