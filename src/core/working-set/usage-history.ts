// What the polls of a target's counters add up to over each window. Amounts are in pages.
import { byKind, MEMORY_KINDS, totalOf, type ByKind } from '../../model/memory.js';
import type { Usage } from '../source.js';

/** A window's start is known to one part in this many. */
const BUCKETS = 50;

export interface WindowUsage {
  /** How far the peak lies above what is resident now: likely, and at most. */
  readonly fallen: number;
  readonly mostFallen: number;
  readonly nonFileFallen: number;
  /** The likely peak was last reached no sooner than this. */
  readonly peakFromMs: number;
  /** The largest growth of anonymous memory. All of that was accessed, and resident at once. */
  readonly risen: number;
  /** How much of the anonymous memory that is resident now has come, at least. */
  readonly grown: number;
  /** Infinity where they are not counted. */
  readonly faults: number;
  readonly traceless: ByKind;
}

class Bucket {
  peak = 0;
  peakFromMs = 0;
  mostPeak = 0;
  nonFilePeak = 0;
  leastAnon = Infinity;
  mostAnon = 0;
  risen = 0;
  faults = 0;
  traceless?: ByKind;
  lastMs = 0;

  constructor(readonly firstMs: number) {}

  add(usage: Usage, fromMs: number, nowMs: number): void {
    const { distinctPages, errorPages, tracelessPages } = usage;
    if (usage.peakPages >= this.peak) [this.peak, this.peakFromMs] = [usage.peakPages, fromMs];
    this.mostPeak = Math.max(this.mostPeak, usage.mostPeakPages);
    this.nonFilePeak = Math.max(this.nonFilePeak, usage.nonFilePeakPages);
    this.leastAnon = Math.min(this.leastAnon, distinctPages.anon + errorPages);
    this.mostAnon = Math.max(this.mostAnon, distinctPages.anon - errorPages);
    this.risen = Math.max(this.risen, distinctPages.anon - errorPages - this.leastAnon);
    this.faults += usage.faults;
    if (tracelessPages)
      this.traceless = byKind((kind) => (this.traceless?.[kind] ?? 0) + tracelessPages[kind]);
    this.lastMs = nowMs;
  }
}

/** For a space that cannot be polled: all that is known is its size at each survey. */
export function usageOfSizes(now: ByKind, before: ByKind = now): Usage {
  const peakPages = Math.max(totalOf(now), totalOf(before));
  return {
    distinctPages: now,
    errorPages: 0,
    peakPages,
    mostPeakPages: peakPages,
    nonFilePeakPages: Math.max(now.anon + now.shmem, before.anon + before.shmem),
    faults: Infinity,
  };
}

export class UsageHistory {
  last?: Usage;

  private highest = 0;
  /** By window, oldest first. */
  private readonly buckets: Bucket[][];
  /** The last fork of each process. Children of one parent can read only the same pages. */
  private readonly forks = new Map<number, { atMs: number; pages: number }>();

  constructor(private readonly windowsMs: readonly number[]) {
    this.buckets = windowsMs.map(() => []);
  }

  /** How far the highest peak so far lies above what is resident now. */
  get fallenFromHighest(): number {
    return this.last ? Math.max(0, this.highest - totalOf(this.last.distinctPages)) : 0;
  }

  get hasForked(): boolean {
    return this.forks.size > 0;
  }

  add(usage: Usage, nowMs: number): void {
    this.last = usage;
    this.highest = Math.max(this.highest, usage.peakPages);
    this.windowsMs.forEach((windowMs, window) => {
      const buckets = this.buckets[window];
      const fromMs = buckets.at(-1)?.lastMs ?? -Infinity;
      if (nowMs - (buckets.at(-1)?.firstMs ?? -Infinity) >= windowMs / BUCKETS)
        buckets.push(new Bucket(nowMs));
      buckets.at(-1)!.add(usage, fromMs, nowMs);
      while (buckets[0].lastMs < nowMs - windowMs) buckets.shift();
    });

    for (const [process, pages] of usage.forkedPages ?? [])
      this.forks.set(process, { atMs: nowMs, pages });
    for (const [process, { atMs }] of this.forks)
      if (atMs < nowMs - this.windowsMs.at(-1)!) this.forks.delete(process);
  }

  over(window: number, nowMs: number): WindowUsage {
    const startMs = nowMs - this.windowsMs[window];
    const traceless = { anon: 0, file: 0, shmem: 0 };
    let [peak, mostPeak, nonFilePeak, leastAnon, risen, faults] = [0, 0, 0, Infinity, 0, 0];
    let peakFromMs = startMs;
    for (const bucket of this.buckets[window]) {
      if (bucket.lastMs < startMs) continue;
      if (bucket.peak >= peak) ({ peak, peakFromMs } = bucket);
      mostPeak = Math.max(mostPeak, bucket.mostPeak);
      nonFilePeak = Math.max(nonFilePeak, bucket.nonFilePeak);
      faults += bucket.faults;
      if (bucket.traceless)
        for (const kind of MEMORY_KINDS) traceless[kind] += bucket.traceless[kind];
      // A bucket across the window's start counts towards the upper end only.
      if (bucket.firstMs < startMs) continue;
      risen = Math.max(risen, bucket.risen, bucket.mostAnon - leastAnon);
      leastAnon = Math.min(leastAnon, bucket.leastAnon);
    }
    for (const { atMs, pages } of this.forks.values()) if (atMs >= startMs) traceless.anon += pages;

    const { distinctPages: now = { anon: 0, file: 0, shmem: 0 }, errorPages = 0 } = this.last ?? {};
    return {
      fallen: Math.max(0, peak - totalOf(now) - errorPages),
      mostFallen: Math.max(0, mostPeak - totalOf(now)),
      nonFileFallen: Math.max(0, nonFilePeak - now.anon - now.shmem - errorPages),
      peakFromMs,
      risen,
      grown: Math.max(0, now.anon - errorPages - leastAnon),
      faults: this.last ? faults : Infinity,
      traceless,
    };
  }
}
