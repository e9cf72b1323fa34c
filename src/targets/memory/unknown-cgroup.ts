import type { NodeReclaim } from '../node-reclaim.js';
import type { MemoryController, Reclaim } from './controller.js';

/** For physical memory, and where no memory cgroup can be seen: any reclaim may be the target's. */
export class UnknownCgroup implements MemoryController {
  private last?: number;

  constructor(private readonly node: NodeReclaim) {}

  reclaim(): Reclaim | undefined {
    const now = this.node.counts().anyReclaim;
    const before = this.last ?? now;
    this.last = now;
    return now === before
      ? undefined
      : { sign: 'reclaim ran somewhere on the node', maySwap: this.maySwap() };
  }

  isKnownQuiet(): boolean {
    return this.last === 0 || this.node.hasNoStalls();
  }

  maySwap(): boolean {
    return this.node.swapBytes() > 0;
  }

  charge(): undefined {
    return undefined;
  }
}
