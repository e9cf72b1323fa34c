import { bytesOf } from '../heatmap/figures.js';
import { FrameHistory, type HistorySize } from '../heatmap/frame-history.js';
import { holdsMemory, toFrame } from '../heatmap/frame.js';
import type { Breakdown, Division, Growth } from '../model/breakdown.js';
import type { CgroupCharge } from '../model/charge.js';
import { condenseMappings, type NamedTarget, targetName } from '../model/names.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { WorkingSetView } from '../model/views.js';
import type { Entry, RecordedSnapshot, Recording } from '../record/entries.js';
import { bytesByIdleTime, estimatedBreakdown, type IdleClass } from './from-regions.js';
import {
  type Distribution,
  distributionOf,
  idleSecondsOf,
  type Percentiles,
} from './percentiles.js';

/** Shared by the heatmaps of all targets, which bounds the memory that a report takes. */
const SPANS_IN_ALL = 80_000;

/** What a report says of one target, in every format. It is also the JSON's public shape. */
export interface TargetFacts extends NamedTarget {
  readonly name: string;
  /** All of them, skipped ones too. */
  readonly snapshots: number;
  readonly skipped: number;
  readonly seconds: number | null;
  readonly hotBytes: Distribution;
  readonly averageUnobservedBytes: number | null;
  readonly idleSeconds: Percentiles;
  readonly workingSet: WorkingSetView | undefined;
  readonly charge: CgroupCharge | undefined;
  readonly bytesByIdleTime: readonly IdleClass[];
  readonly growth: Growth | undefined;
  readonly breakdown: Breakdown | undefined;
}

/** What is kept of one target as its recording streams by. */
export class TargetSummary {
  last?: RecordedSnapshot;
  mappings: readonly NamedMapping[] = [];
  /** The most anonymous and shared memory at any time. The last view knows only its windows'. */
  peakNonFileBytes?: number;
  readonly frameHistory = new FrameHistory();
  readonly #hotBytes: number[] = [];
  #unobservedBytes = 0;
  #snapshots = 0;
  #startMs = NaN;
  #workingSet?: WorkingSetView;
  #charge?: CgroupCharge;
  #growth?: Growth;
  #breakdown?: Breakdown;

  constructor(
    private target: NamedTarget,
    private readonly skip: number,
    private readonly by?: Division,
  ) {}

  get snapshots(): number {
    return this.#snapshots;
  }

  facts(): TargetFacts {
    const { target, last, snapshots } = this;
    const counted = this.#hotBytes.length;
    return {
      id: target.id,
      name: targetName(target),
      labels: target.labels,
      snapshots,
      skipped: Math.min(this.skip, snapshots),
      seconds: last ? Math.round((last.endMs - this.#startMs) * 1000) / 1e6 : null,
      hotBytes: distributionOf(this.#hotBytes),
      averageUnobservedBytes: counted > 0 ? Math.floor(this.#unobservedBytes / counted) : null,
      idleSeconds: idleSecondsOf(last),
      workingSet: this.#workingSet,
      charge: this.#charge,
      bytesByIdleTime: bytesByIdleTime(last),
      growth: this.#growth,
      breakdown: this.#divided(),
    };
  }

  #divided(): Breakdown | undefined {
    const { by, last, mappings } = this;
    if (by === undefined || by === this.#breakdown?.by) return this.#breakdown;
    return by === 'node' ? undefined : last && estimatedBreakdown(by, last, mappings);
  }

  add(entry: Entry, historySize: HistorySize | undefined): void {
    if (entry.type === 'target') this.target = { id: entry.id, labels: entry.labels };
    else if (entry.type === 'workingSet') this.#addWorkingSet(entry);
    else if (entry.type === 'mappings') this.#addMappings(entry.mappings);
    else this.#addSnapshot(entry.snapshot, historySize);
  }

  #addWorkingSet({
    workingSet: view,
    charge,
    growth,
    breakdown,
  }: Entry & { type: 'workingSet' }): void {
    [this.#workingSet, this.#charge, this.#growth] = [view, charge, growth];
    this.#breakdown = breakdown ?? this.#breakdown;
    const { anon, shmem } = view.residentBytes;
    const recentBytes = view.residentPeaks?.at(-1)?.nonFileBytes ?? 0;
    this.peakNonFileBytes = Math.max(this.peakNonFileBytes ?? 0, anon + shmem, recentBytes);
  }

  /** A process that has exited keeps its last mappings, as its past is still in the picture. */
  #addMappings(mappings: readonly NamedMapping[]): void {
    const pids = new Set(mappings.map(({ pid }) => pid));
    const others = this.mappings.filter(({ pid }) => !pids.has(pid));
    this.mappings = condenseMappings([...mappings, ...others]);
  }

  #addSnapshot(snapshot: RecordedSnapshot, historySize: HistorySize | undefined): void {
    if (this.#snapshots++ === 0) this.#startMs = snapshot.startMs;
    this.last = snapshot;
    if (this.snapshots <= this.skip) return;

    let hotBytes = 0;
    for (const region of snapshot.regions.filter(holdsMemory)) {
      if (region.unobserved !== undefined) this.#unobservedBytes += bytesOf(region);
      else if (region.accesses > 0) hotBytes += bytesOf(region);
    }
    this.#hotBytes.push(hotBytes);
    if (!historySize) return;
    const frame = toFrame(snapshot, ({ ageMs }) => ageMs, this.#workingSet?.windows);
    this.frameHistory.add(frame, historySize);
  }
}

/** Reads a recording to its end. With no `frames` asked for, no heatmap is made. */
export function summarize(
  { entries }: Recording,
  skip: number,
  frames = 0,
  by?: Division,
): TargetSummary[] {
  const summaries = new Map<number, TargetSummary>();
  let historySize = frames > 0 ? { frames, spans: SPANS_IN_ALL } : undefined;
  for (const entry of entries) {
    if (entry.type === 'target' && !summaries.has(entry.target)) {
      summaries.set(entry.target, new TargetSummary(entry, skip, by));
      historySize &&= { frames, spans: SPANS_IN_ALL / summaries.size };
      if (historySize)
        for (const { frameHistory } of summaries.values()) frameHistory.shrinkTo(historySize);
    }
    summaries.get(entry.target)?.add(entry, historySize);
  }
  return [...summaries.values()];
}
