// What the page is given: by the agent as it asks, or all at once inside a report.
import type { PackedFrame } from '../heatmap/frame.js';
import type { Breakdown, Growth } from '../model/breakdown.js';
import type { CgroupCharge } from '../model/charge.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { WorkingSetView } from '../model/views.js';

export interface TargetOverview {
  readonly id: string;
  readonly name: string;
  readonly labels: Readonly<Record<string, string | undefined>>;
  readonly workingSet?: WorkingSetView;
  readonly charge?: CgroupCharge;
  /** The most anonymous and shared memory in the whole of a recording. */
  readonly peakNonFileBytes?: number;
  readonly growth?: Growth;
  readonly breakdown?: Breakdown;
  readonly processes?: number;
  readonly backingOff?: boolean;
  readonly budgetLimited?: boolean;
}

/** GET api/targets */
export interface Overview {
  readonly route: string | null;
  /** When the frames' clock was zero. It changes when the agent restarts. */
  readonly startedAt: string | null;
  /** The present on that clock. A recording has none. */
  readonly nowMs?: number;
  /** Why the figures may be stale or incomplete. */
  readonly problem?: string;
  readonly targets: readonly TargetOverview[];
}

/** GET api/target?id=ID, and then &after=CURSOR for what is new. &by=mapping has it divided so. */
export interface Detail {
  readonly frames: readonly PackedFrame[];
  /** Left out if the viewer has them already. */
  readonly mappings?: readonly NamedMapping[];
  readonly cursor?: number;
  readonly recorded?: {
    readonly snapshots: number;
    readonly medianHotBytes: number | null;
    readonly mostHotBytes: number | null;
    readonly medianIdleSeconds: number | null;
    /** The file has no intervals, so 100% stands for its highest count. */
    readonly ratesAreRelative: boolean;
  };
}

export interface EmbeddedRecording {
  readonly overview: Overview;
  /** In the order of the overview's targets. */
  readonly details: readonly Detail[];
}

/** The most frames of one target that the agent keeps, or a live page shows. */
export const LIVE_FRAMES = 300;
