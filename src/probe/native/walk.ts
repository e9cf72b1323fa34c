import type { NativeProcess, Walker } from './addon.js';

/** What the page tables say about ascending pages. See page-flags.ts. */
export interface Walk {
  readonly pages: Float64Array;
  readonly frames: Float64Array;
  readonly flags: Uint32Array;
  readonly mapCounts: Uint32Array;
}

function emptyWalk(pages: Float64Array): Walk {
  // One buffer: allocating one costs as much as walking several pages.
  const { length } = pages;
  const buffer = new ArrayBuffer(length * 16);
  return {
    pages,
    frames: new Float64Array(buffer, 0, length),
    flags: new Uint32Array(buffer, length * 8, length),
    mapCounts: new Uint32Array(buffer, length * 12, length),
  };
}

/** `describe` adds what the folios say, at about twice the cost. */
export function walkPages(
  walker: Walker,
  process: NativeProcess,
  pages: Float64Array,
  describe: boolean,
): Walk {
  const walk = emptyWalk(pages);
  walker.walk(process, describe, pages, walk.frames, walk.flags, walk.mapCounts);
  return walk;
}

export function describeFrames(walker: Walker, frames: Float64Array): Walk {
  const walk = emptyWalk(frames);
  walker.describeFrames(frames, walk.frames, walk.flags, walk.mapCounts);
  return walk;
}
