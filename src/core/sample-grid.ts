import { totalOf } from '../model/memory.js';
import { pagesIn } from '../model/ranges.js';
import type { Survey } from './address-space.js';
import { signedMix } from './random.js';

/**
 * A fixed random choice of one position in every aligned block of 2^level positions.
 *
 * The 2^level indexes of a level choose different positions, so grids with different indexes
 * never meet. Those of indexes 2i and 2i + 1 together are the grid of index i one level down.
 * So a grid can be thinned without moving a point, and neighbouring indexes add up to a
 * sample that is still spread evenly.
 */
export interface SampleGrid {
  readonly seed: number;
  readonly level: number;
  readonly index: number;
}

export const HIGHEST_LEVEL = 30;
/** The panel samples neighbouring pages together: one TLB shootdown clears them all. */
export const RUN_PAGES = 8;
/** In a sparse space a sample spends at most this many runs for each resident one that it wants. */
const MOST_SPARSITY = 16;

/** The position that the grid chooses in the given block. */
export function gridPoint({ seed, level, index }: SampleGrid, block: number): number {
  let position = block;
  // Each step halves the block. The index's last bit picks the half, through a keyed coin.
  for (let remaining = level; remaining > 0; remaining--, index >>>= 1) {
    const high = Math.imul(Math.floor(position / 2 ** 32), 0x9e3779b9);
    const key = signedMix((seed + remaining + high) | 0);
    const coin = signedMix((signedMix(key ^ position) + (index >>> 1)) | 0);
    position = position * 2 + ((coin ^ index) & 1);
  }
  return position;
}

/** Keeps one point in 2^(level - grid.level). */
export function thinGrid(grid: SampleGrid, level: number): SampleGrid {
  return { seed: grid.seed, level, index: grid.index * 2 ** (level - grid.level) };
}

/** The share of all positions that the grid chooses. */
export function shareOf(grid: SampleGrid): number {
  return 2 ** -grid.level;
}

/** The first index at or after `from` (a share of the way round) that meets none of `taken`. */
export function freeIndex(
  taken: readonly SampleGrid[],
  level: number,
  from: number,
): number | undefined {
  const count = 2 ** level;
  const first = Math.ceil(from * count);
  for (let step = first; step < first + count;) {
    const index = step % count;
    const endOf = (other: SampleGrid): number => (other.index + 1) * shareOf(other) * count;
    const met = taken.find(
      (other) => other.index * shareOf(other) * count < index + 1 && endOf(other) > index,
    );
    if (met === undefined) return index;
    step += Math.ceil(endOf(met)) - index;
  }
  return undefined;
}

export function residentPagesOf({ mappedPages, extents }: Survey): number {
  return mappedPages ? totalOf(mappedPages) : pagesIn(extents);
}

/** The pages that a sample must be sized for: more than are resident, in a very sparse space. */
export function spreadOf(survey: Survey): number {
  return Math.max(residentPagesOf(survey), pagesIn(survey.extents) / MOST_SPARSITY);
}

/** The level at which a grid finds about this many resident pages. */
export function levelFor(survey: Survey, wantedPages: number): number {
  const level = Math.round(Math.log2(spreadOf(survey) / wantedPages));
  return Math.min(Math.max(level, 0), HIGHEST_LEVEL);
}
