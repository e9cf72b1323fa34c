import { bytesOf } from '../heatmap/figures.js';
import { FrameHistory, type HistorySize } from '../heatmap/frame-history.js';
import { holdsMemory, toFrame } from '../heatmap/frame.js';
import type { CgroupCharge } from '../model/charge.js';
import { condenseMappings, type NamedTarget } from '../model/names.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { WorkingSetView } from '../model/views.js';
import type { Entry, RecordedSnapshot, Recording } from '../record/entries.js';
import { type Distribution, distributionOf } from './percentiles.js';

/** Shared by the heatmaps of all targets, which bounds the memory that a report takes. */
const SPANS_IN_ALL = 80_000;

/** What is kept of one target as its recording streams by. */
export class TargetSummary {
  /** All of them, skipped ones too. */
  snapshots = 0;
  startMs = NaN;
  last?: RecordedSnapshot;
  workingSet?: WorkingSetView;
  charge?: CgroupCharge;
  mappings: readonly NamedMapping[] = [];
  readonly frameHistory = new FrameHistory();
  readonly #hotBytes: number[] = [];
  #unobservedBytes = 0;

  constructor(
    public target: NamedTarget,
    private readonly skip: number,
  ) {}

  get skipped(): number {
    return Math.min(this.skip, this.snapshots);
  }

  hotBytes(): Distribution {
    return distributionOf(this.#hotBytes);
  }

  averageUnobservedBytes(): number | null {
    const counted = this.#hotBytes.length;
    return counted > 0 ? Math.floor(this.#unobservedBytes / counted) : null;
  }

  add(entry: Entry, historySize: HistorySize | undefined): void {
    if (entry.type === 'target') this.target = { id: entry.id, labels: entry.labels };
    else if (entry.type === 'workingSet')
      [this.workingSet, this.charge] = [entry.workingSet, entry.charge];
    else if (entry.type === 'mappings') this.#addMappings(entry.mappings);
    else this.#addSnapshot(entry.snapshot, historySize);
  }

  /** A process that has exited keeps its last mappings, as its past is still in the picture. */
  #addMappings(mappings: readonly NamedMapping[]): void {
    const pids = new Set(mappings.map(({ pid }) => pid));
    const others = this.mappings.filter(({ pid }) => !pids.has(pid));
    this.mappings = condenseMappings([...mappings, ...others]);
  }

  #addSnapshot(snapshot: RecordedSnapshot, historySize: HistorySize | undefined): void {
    if (this.snapshots++ === 0) this.startMs = snapshot.startMs;
    this.last = snapshot;
    if (this.snapshots <= this.skip) return;

    let hotBytes = 0;
    for (const region of snapshot.regions.filter(holdsMemory)) {
      if (region.unobserved !== undefined) this.#unobservedBytes += bytesOf(region);
      else if (region.accesses > 0) hotBytes += bytesOf(region);
    }
    this.#hotBytes.push(hotBytes);
    if (!historySize) return;
    const frame = toFrame(snapshot, ({ ageMs }) => ageMs, this.workingSet?.windows);
    this.frameHistory.add(frame, historySize);
  }
}

/** Reads a recording to its end. With no `frames` asked for, no heatmap is made. */
export function summarize({ entries }: Recording, skip: number, frames = 0): TargetSummary[] {
  const summaries = new Map<number, TargetSummary>();
  let historySize = frames > 0 ? { frames, spans: SPANS_IN_ALL } : undefined;
  for (const entry of entries) {
    if (entry.type === 'target' && !summaries.has(entry.target)) {
      summaries.set(entry.target, new TargetSummary(entry, skip));
      historySize &&= { frames, spans: SPANS_IN_ALL / summaries.size };
      if (historySize)
        for (const { frameHistory } of summaries.values()) frameHistory.shrinkTo(historySize);
    }
    summaries.get(entry.target)?.add(entry, historySize);
  }
  return [...summaries.values()];
}
