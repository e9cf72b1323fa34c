import type { Division } from './breakdown.js';
import type { NamedMapping, Snapshot, TargetSnapshot } from './snapshot.js';
import type { RegionsView } from './views.js';

export type Health = { readonly ok: true } | { readonly ok: false; readonly reason: string };

export type RegionsListener = (regions: RegionsView, target: TargetSnapshot) => void;

/** What exporters, recorders and pages read. */
export interface SnapshotFeed {
  /** The last snapshot. It never waits for sampling. */
  snapshot(): Snapshot;
  health(): Health;
  /** Calls the listener after each aggregation of any target. Returns the way to unsubscribe. */
  onRegions(listener: RegionsListener): () => void;
  /** Gives one target a larger share of the budget, or none with `undefined`. */
  focus(id: string | undefined): void;
  /** Gives the target a `breakdown` from its next count on, or ends that with `undefined`. */
  divide?(id: string, by: Division | undefined): void;
  /** Reads the target's mappings now. This costs the target a little, so ask sparingly. */
  mappings(id: string): Promise<readonly NamedMapping[]>;
}
