import type { PageRange } from '../core/memory.js';
import type { RegionsView } from '../core/views.js';
import type { NamedMapping, Snapshot, TargetLabels, TargetSnapshot } from './snapshot.js';

export type TargetSpec = { readonly id: string; readonly labels: TargetLabels } & (
  | {
      readonly type: 'pid';
      readonly pid: number;
      readonly withDescendants?: boolean;
      /** When given, a process that started at another time is not the one meant. */
      readonly startMs?: number;
    }
  | { readonly type: 'cgroup'; readonly directory: string }
  | { readonly type: 'physical'; readonly ranges: readonly PageRange[] | 'all' }
);

export type Health = { readonly ok: true } | { readonly ok: false; readonly reason: string };

export type RegionsListener = (regions: RegionsView, target: TargetSnapshot) => void;

/** What exporters, recorders and pages read. */
export interface SnapshotSource {
  /** The last snapshot. It never waits for sampling. */
  snapshot(): Snapshot;
  health(): Health;
  /** Calls the listener after each aggregation of any target. Returns the way to unsubscribe. */
  onRegions(listener: RegionsListener): () => void;
  /** Gives one target a larger share of the budget, or none with `undefined`. */
  focus(id: string | undefined): void;
  /** Reads the target's mappings now. This costs the target a little, so ask sparingly. */
  mappings(id: string): Promise<readonly NamedMapping[]>;
}

/** What discovery writes. */
export interface TargetRegistry {
  /** Rejects with a MemheatError if the target cannot be watched. */
  watch(spec: TargetSpec): Promise<void>;
  /** Changes the labels and keeps what was measured. */
  relabel(id: string, labels: TargetLabels): void;
  unwatch(id: string): void;
}
