// From a sample of touched pages to the bytes of one window.
import type { CacheEstimate } from '../source.js';
import type { SampledPage, TouchSample } from './touch-sample.js';

const Z_95 = 1.96;
/** As for the panel: a window that is this nearly watched is given, with a wider interval. */
const LEAST_SPAN = 0.95;

export function isWatched(windowMs: number, watchedMs: number): boolean {
  return watchedMs >= windowMs * LEAST_SPAN;
}

/**
 * A sum of sampled pages, each standing for `weight` bytes. Had each page been drawn by itself, the
 * variance would be the sum of the squared weights. Drawing one from each block only lessens it.
 */
class WeightedSum {
  bytes = 0;
  private squares = 0;

  add(weight: number): void {
    this.bytes += weight;
    this.squares += weight * weight;
  }

  /**
   * One end of the score interval of a Poisson count: `side` is -1 or 1. With no page at all it
   * reaches up to 3.84 times `leastWeight`.
   */
  bound(side: number, leastWeight: number): number {
    const weight = Math.max(leastWeight, this.bytes > 0 ? this.squares / this.bytes : 0);
    const shift = (Z_95 * Z_95 * weight) / 2;
    return this.bytes + shift + side * Math.sqrt(Z_95 * Z_95 * this.squares + shift * shift);
  }
}

/** How finely the hooks see. */
export interface Resolution {
  /** What a page of level 0 stands for. */
  readonly blockBytes: number;
  /** A page's last use may be up to this much later than the one that was noted. */
  readonly tickMs: number;
}

/** The window that ends where the sample does. */
export function estimateCache(
  sample: Pick<TouchSample, 'startMs' | 'endMs' | 'levelAt' | 'pages'>,
  windowMs: number,
  { blockBytes, tickMs }: Resolution,
): Omit<CacheEstimate, 'ageMs'> | undefined {
  const watchedMs = sample.endMs - sample.startMs;
  if (!isWatched(windowMs, watchedMs)) return undefined;
  const fromMs = Math.max(sample.endMs - windowMs, sample.startMs);
  const accessedBytes = { anon: 0, file: 0, shmem: 0 };
  const [certain, possible] = [new WeightedSum(), new WeightedSum()];
  const gone: Weighted[] = [];

  for (const page of sample.pages()) {
    const level = sample.levelAt(page.usedMs);
    if (page.usedMs < fromMs - tickMs || page.level < level) continue;
    const weight = blockBytes * 2 ** level;
    if (page.state === 'gone') {
      gone.push({ page, weight });
    } else if (page.state === 'mapped') {
      // The panel counts it if its accessed bit is set, which a system call does not do.
      if (page.calledMs >= fromMs - tickMs) possible.add(weight);
    } else {
      possible.add(weight);
      if (page.usedMs >= fromMs) accessedBytes[page.state] += weight;
      // A fault maps the pages around it too, whether or not they are used.
      if (page.calledMs >= fromMs) certain.add(weight);
    }
  }
  for (const { weight } of mostAtOnce(gone)) possible.add(weight);

  const coarsestWeight = blockBytes * 2 ** sample.levelAt(fromMs);
  return {
    accessedBytes,
    lowBytes: Math.max(0, Math.floor(certain.bound(-1, 0))),
    highBytes: Math.ceil(possible.bound(1, coarsestWeight) / Math.min(watchedMs / windowMs, 1)),
  };
}

interface Weighted {
  readonly page: SampledPage;
  readonly weight: number;
}

/** Of pages that have gone, the heaviest set that may have been resident at one time. */
function mostAtOnce(gone: readonly Weighted[]): Weighted[] {
  const changes = new Map<number, number>();
  for (const { page, weight } of gone) {
    changes.set(page.fromMs, (changes.get(page.fromMs) ?? 0) + weight);
    changes.set(page.untilMs, (changes.get(page.untilMs) ?? 0) - weight);
  }
  let [bytes, peakBytes, peakMs] = [0, 0, NaN];
  for (const [timeMs, change] of [...changes].sort(([a], [b]) => a - b)) {
    bytes += change;
    if (bytes > peakBytes) [peakBytes, peakMs] = [bytes, timeMs];
  }
  return gone.filter(({ page }) => page.fromMs <= peakMs && peakMs < page.untilMs);
}
