import type { WorkingSetView } from '../../core/views.js';
import { bytesOf } from '../../heatmap/figures.js';
import { holdsMemory, toFrame } from '../../heatmap/frame.js';
import { condenseMappings } from '../../heatmap/names.js';
import { Reel, type ReelSize } from '../../heatmap/reel.js';
import type { NamedMapping } from '../../sampler/snapshot.js';
import type { Entry, RecordedSnapshot, RecordedTarget, Recording } from '../entries.js';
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
  mappings: readonly NamedMapping[] = [];
  readonly reel = new Reel();
  readonly #hotBytes: number[] = [];
  #unobservedBytes = 0;

  constructor(
    public target: RecordedTarget,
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

  add(entry: Entry, reelSize: ReelSize | undefined): void {
    if (entry.type === 'target') this.target = { id: entry.id, labels: entry.labels };
    else if (entry.type === 'workingSet') this.workingSet = entry.workingSet;
    else if (entry.type === 'mappings') this.#addMappings(entry.mappings);
    else this.#addSnapshot(entry.snapshot, reelSize);
  }

  /** A process that has exited keeps its last mappings, as its past is still in the picture. */
  #addMappings(mappings: readonly NamedMapping[]): void {
    const pids = new Set(mappings.map(({ pid }) => pid));
    const others = this.mappings.filter(({ pid }) => !pids.has(pid));
    this.mappings = condenseMappings([...mappings, ...others]);
  }

  #addSnapshot(snapshot: RecordedSnapshot, reelSize: ReelSize | undefined): void {
    if (this.snapshots++ === 0) this.startMs = snapshot.startMs;
    this.last = snapshot;
    if (this.snapshots <= this.skip) return;

    let hotBytes = 0;
    for (const region of snapshot.regions.filter(holdsMemory)) {
      if (region.unobserved !== undefined) this.#unobservedBytes += bytesOf(region);
      else if (region.accesses > 0) hotBytes += bytesOf(region);
    }
    this.#hotBytes.push(hotBytes);
    if (!reelSize) return;
    const frame = toFrame(snapshot, ({ ageMs }) => ageMs, this.workingSet?.windows);
    this.reel.add(frame, reelSize);
  }
}

/** Reads a recording to its end. With no `frames` asked for, no heatmap is made. */
export function summarize({ entries }: Recording, skip: number, frames = 0): TargetSummary[] {
  const summaries = new Map<number, TargetSummary>();
  let reelSize = frames > 0 ? { frames, spans: SPANS_IN_ALL } : undefined;
  for (const entry of entries) {
    if (entry.type === 'target' && !summaries.has(entry.target)) {
      summaries.set(entry.target, new TargetSummary(entry, skip));
      reelSize &&= { frames, spans: SPANS_IN_ALL / summaries.size };
      if (reelSize) for (const { reel } of summaries.values()) reel.shrinkTo(reelSize);
    }
    summaries.get(entry.target)?.add(entry, reelSize);
  }
  return [...summaries.values()];
}
