import { MEMORY_KINDS, type MemoryKind } from '../model/memory.js';
import { counterIn, readIfThere } from './kernel-files.js';

const READING_INTERVAL_MS = 1000;

/** What reclaim is doing on the node as a whole. One reading serves every target. */
export class NodeReclaim {
  private reading = { atMs: -Infinity, scanned: 0, hasSwap: false };

  constructor(private readonly procfs: string) {}

  /** Pages scanned so far because the node ran short, not because a cgroup met its limit. */
  scannedPages(): number {
    return this.read().scanned;
  }

  /** Without swap, reclaim leaves anonymous and shared memory alone. */
  reclaimableKinds(): readonly MemoryKind[] {
    return this.read().hasSwap ? MEMORY_KINDS : ['file'];
  }

  private read(): typeof this.reading {
    const nowMs = performance.now();
    if (nowMs - this.reading.atMs < READING_INTERVAL_MS) return this.reading;
    const vmstat = readIfThere(`${this.procfs}/vmstat`) ?? '';
    const scanned =
      (counterIn(vmstat, 'pgscan_kswapd') ?? 0) + (counterIn(vmstat, 'pgscan_direct') ?? 0);
    const hasSwap = readIfThere(`${this.procfs}/swaps`)?.trim().includes('\n') ?? false;
    return (this.reading = { atMs: nowMs, scanned, hasSwap });
  }
}
