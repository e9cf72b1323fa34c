// What is known of an open target beyond its working set, and what is done to it on request.
import type { Division } from '../../model/breakdown.js';
import { MemheatError } from '../../model/errors.js';
import { formatDuration } from '../../model/units.js';
import type { WorkingSetView } from '../../model/views.js';
import { Divider } from '../../parts/divider.js';
import { GrowthWatch } from '../../parts/growth-watch.js';
import { systemClock } from '../../probe/native/clock.js';
import { Reclaimer } from '../../reclaim/reclaimer.js';
import { podAround } from '../../targets/kubernetes/pod-memory.js';
import { TargetHeap } from '../../targets/target-heap.js';
import type { TargetState } from '../protocol.js';
import type { OpenTarget, TargetContext } from './open-target.js';

export class TargetDetails {
  readonly reclaimer?: Reclaimer;

  private readonly heap = new TargetHeap();
  private readonly growth = new GrowthWatch();
  private divider?: Divider;
  private isAskedFor = false;

  /** Throws a MemheatError if its rule cannot be followed. */
  constructor(
    private readonly target: OpenTarget,
    private readonly context: TargetContext,
    by?: Division,
  ) {
    const { spec, virtual: space, cache } = target;
    const { probe, options } = context;
    this.divide(by);
    if (spec.reclaim === undefined) return;
    if (space === undefined)
      throw new MemheatError('physical memory cannot be reclaimed: name a process or a cgroup');
    if (!(spec.reclaim.idleMs > 0 && spec.reclaim.idleMs <= (options.windowsMs.at(-1) ?? 0))) {
      throw new MemheatError(
        `an idle time of ${formatDuration(spec.reclaim.idleMs)} lies outside the windows: add one as long to --windows`,
      );
    }
    const directory = spec.type === 'cgroup' ? spec.directory : undefined;
    this.reclaimer = new Reclaimer(probe, { space, cache, directory }, spec.reclaim, options);
  }

  /** With none, it is divided by NUMA node if there are several, wherever it is counted anyway. */
  divide(wanted: Division | undefined): void {
    const { virtual: space, cache, spec } = this.target;
    const { nodes, options } = this.context;
    const by = wanted ?? (nodes.size > 1 ? 'node' : undefined);
    this.isAskedFor = wanted !== undefined;
    if (space?.census) space.census.isWanted = this.isAskedFor || spec.reclaim !== undefined;
    if (by === this.divider?.by || space === undefined) return;
    if (space.census) space.census.counted = undefined;
    this.divider = by && new Divider(space, { by, nodes, cache, windowsMs: options.windowsMs });
  }

  of(view: WorkingSetView | undefined): Partial<TargetState> {
    const { spec, virtual, cgroup, cache } = this.target;
    const { divider } = this;
    const nowMs = systemClock.nowMs();
    return {
      charge: cgroup?.charge,
      earlierPeakBytes: cgroup?.floors.earlierPeakBytes,
      borrowedCache: cache?.borrowed(nowMs),
      ...(spec.type === 'cgroup' && !spec.labels.pod_uid && { pod: podAround(spec.directory) }),
      heap: virtual && this.heap.among(virtual.members, nowMs),
      growth: view && this.growth.add(view, nowMs / 1000),
      breakdown:
        view && (this.isAskedFor || divider?.hasParts) ? divider?.breakdown(view) : undefined,
      reclaim: this.reclaimer?.status(),
    };
  }
}
