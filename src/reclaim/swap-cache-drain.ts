// Pages that were written to a swap disk stay charged until the cgroup is asked to drop them. Pure.
import type { SwapCache } from './cgroup-reclaim.js';

/**
 * Other pages can lie before the swap cache on the kernel's list, and each call swaps a few of
 * them. So it is asked for again until it has gone, unless too much comes back or a call
 * moves nothing: with swap full, the kernel drops only page cache.
 */
export class SwapCacheDrain {
  private swappedBytes = 0;
  /** As of the last call for swap cache. */
  private asked = { bytes: 0, swappedBytes: 0 };
  /** What the cgroup had read back at the first look, just after the first of ours were swapped. */
  private earlierReadBackBytes?: number;

  constructor(private readonly mostReadBackShare: number) {}

  noteSwapped(bytes: number): void {
    this.swappedBytes += bytes;
  }

  noteAsked(bytes: number): void {
    if (bytes > 0) this.asked = { bytes, swappedBytes: this.swappedBytes };
  }

  giveUp(): void {
    this.swappedBytes = 0;
  }

  bytesToDrop(swapCache: () => SwapCache): number {
    const { asked, swappedBytes } = this;
    if (swappedBytes === 0) return 0;
    const { idleBytes, readBackBytes } = swapCache();
    const backBytes = readBackBytes - (this.earlierReadBackBytes ??= readBackBytes);
    const bytes = Math.min(idleBytes, swappedBytes);
    const isStuck = swappedBytes === asked.swappedBytes && bytes >= asked.bytes;
    return isStuck || backBytes > swappedBytes * this.mostReadBackShare ? 0 : bytes;
  }
}
