// What reading a recording gives, whichever format it is in.
import type { Breakdown, Growth } from '../model/breakdown.js';
import type { CgroupCharge } from '../model/charge.js';
import type { PageRange } from '../model/memory.js';
import type { NamedTarget } from '../model/names.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { WorkingSetView } from '../model/views.js';

export interface RecordedRegion extends PageRange {
  readonly pid?: number | undefined;
  readonly accesses: number;
  /** In aggregations and in time. Old DAMON recordings have neither. */
  readonly age: number | null;
  readonly ageMs: number | null;
  /** Any string: a later release may know more reasons than this one. */
  readonly unobserved?: string | undefined;
}

export interface RecordedSnapshot {
  /** Since the recording started. */
  readonly startMs: number;
  readonly endMs: number;
  /** The most that `accesses` can be. Without intervals, it is the highest count in the file. */
  readonly samples: number;
  /** Old DAMON recordings have none. */
  readonly intervals: { readonly sampleMs: number; readonly aggregationMs: number } | null;
  readonly regions: readonly RecordedRegion[];
}

export interface RecordingInfo {
  readonly format: 'memheat' | 'damo';
  readonly route: string | null;
  /** ISO 8601. DAMON's trace clock tells no date. */
  readonly startedAt: string | null;
}

/** A target's `target` entry comes before its others, and again when its labels change. */
export type Entry = { readonly target: number } & (
  | ({ readonly type: 'target' } & NamedTarget)
  | { readonly type: 'regions'; readonly snapshot: RecordedSnapshot }
  | {
      readonly type: 'workingSet';
      readonly workingSet: WorkingSetView;
      readonly charge?: CgroupCharge;
      readonly growth?: Growth;
      readonly breakdown?: Breakdown;
    }
  | { readonly type: 'mappings'; readonly mappings: readonly NamedMapping[] }
);

export interface Recording {
  readonly info: RecordingInfo;
  /** Can be walked once. */
  readonly entries: Iterable<Entry>;
}

export type Warn = (message: string) => void;
