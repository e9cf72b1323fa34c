// Polls of processes miss tmpfs and short bursts, and can count one burst twice. A cgroup's own
// counter corrects their peaks, from both sides.
import { totalOf } from '../../model/memory.js';
import type { ResidentPeak, WorkingSetView } from '../../model/views.js';
import type { Floor } from './floor-meter.js';

/** Of anonymous and shared memory. */
interface Peak {
  readonly peakBytes: number;
  readonly mostBytes: number;
}

export class FloorHistory {
  /** How high the floor may have been before it was watched, where the kernel tells. */
  earlierPeakBytes?: number;

  /** Oldest first. One that a later one reaches is dropped. */
  private peaks: (Peak & { readonly atMs: number })[] = [];
  private chargedBytes = 0;
  private highestResidentBytes = 0;

  constructor(private readonly longestWindowMs: number) {}

  add(floor: Floor, atMs: number): void {
    const [peakBytes, mostBytes, nowBytes] = [floor.peakBytes, floor.mostBytes, floor.nowBytes].map(
      (bytes) => bytes - floor.kernelBytes,
    );
    if (this.peaks.length === 0 && floor.mostBytes < Infinity)
      this.earlierPeakBytes = floor.mostBytes;
    this.chargedBytes = nowBytes;
    this.peaks = this.peaks.filter(
      (old) =>
        old.atMs >= atMs - this.longestWindowMs &&
        (old.peakBytes > peakBytes || old.mostBytes > mostBytes),
    );
    this.peaks.push({ atMs, peakBytes, mostBytes });
  }

  /** The windows end at the last reading, so a cgroup that has gone keeps its last peaks. */
  correct(view: WorkingSetView): WorkingSetView {
    if (view.residentPeaks === undefined || this.peaks.length === 0) return view;
    const nowBytes = totalOf(view.residentBytes) - view.residentBytes.file;
    const elsewhereBytes = Math.max(0, nowBytes - this.chargedBytes);
    const residentPeaks = view.residentPeaks.map((polled): ResidentPeak => {
      const { seconds, bytes, nonFileBytes: polledBytes = nowBytes } = polled;
      const { peakBytes, mostBytes } = this.over(seconds * 1000);
      const cappedBytes = Math.min(polledBytes, mostBytes + elsewhereBytes);
      const nonFileBytes = Math.max(nowBytes, peakBytes, cappedBytes);
      const leastBytes = nonFileBytes + view.residentBytes.file;
      return {
        seconds,
        bytes: Math.max(bytes + cappedBytes - polledBytes, leastBytes),
        nonFileBytes,
      };
    });
    this.highestResidentBytes = Math.max(this.highestResidentBytes, residentPeaks.at(-1)!.bytes);
    return { ...view, residentPeaks, peakResidentBytes: this.highestResidentBytes };
  }

  private over(windowMs: number): Peak {
    const fromMs = this.peaks.at(-1)!.atMs - windowMs;
    let [peakBytes, mostBytes] = [0, 0];
    for (const peak of this.peaks) {
      if (peak.atMs < fromMs) continue;
      peakBytes = Math.max(peakBytes, peak.peakBytes);
      mostBytes = Math.max(mostBytes, peak.mostBytes);
    }
    return { peakBytes, mostBytes };
  }
}
