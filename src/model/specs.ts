import type { PageRange } from './memory.js';
import type { ReclaimRule } from './reclaim.js';
import type { TargetLabels } from './snapshot.js';

export type TargetSpec = {
  readonly id: string;
  readonly labels: TargetLabels;
  /** Without one, nothing is ever reclaimed from it. */
  readonly reclaim?: ReclaimRule;
} & (
  | {
      readonly type: 'pid';
      readonly pid: number;
      readonly withDescendants?: boolean;
      /** A subreaper that adopts the process's orphans. They are in the target, and it is not. */
      readonly reaperPid?: number;
      /** A memory cgroup that holds just these processes, so that what it has cached is theirs. */
      readonly directory?: string;
      /** When given, a process that started at another time is not the one meant. */
      readonly startMs?: number;
    }
  | { readonly type: 'cgroup'; readonly directory: string }
  | { readonly type: 'physical'; readonly ranges: readonly PageRange[] | 'all' }
);

/** What discovery writes. */
export interface TargetRegistry {
  /** Rejects with a MemheatError if the target cannot be watched. */
  watch(spec: TargetSpec): Promise<void>;
  /** Changes the labels and keeps what was measured. */
  relabel(id: string, labels: TargetLabels): void;
  unwatch(id: string): void;
}
