import type { CgroupCharge } from '../model/charge.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { Evidence, Series } from './evidence.js';
import { cacheWindowOf, figuresOf, fullnessOf, isFull, needOf, type Figures } from './need.js';
import { reuseOf } from './what-if.js';

/** Gathers the evidence on one target from its snapshots, which should come about once a second. */
export class LiveMeasurement {
  readonly evidence = new Evidence({});
  #first?: { readonly atMs: number; readonly charge?: CgroupCharge };
  #latest?: { readonly figures: Figures; readonly charge?: CgroupCharge };
  #wasFull = false;
  #hadProcesses = false;

  observe(target: TargetSnapshot, atMs: number): void {
    const { evidence } = this;
    const { workingSet: view, charge } = target;
    evidence.labels = target.labels;
    if (view === undefined) return;

    // Until a window has been watched all cache counts, and a short one shows less than a long one.
    const known = evidence.cacheWindowSeconds;
    const windows = view.windows.map(({ seconds }) => seconds);
    evidence.cacheWindowSeconds = cacheWindowOf(
      known === undefined ? windows : [known, ...windows],
    );
    if (evidence.cacheWindowSeconds !== known) evidence.inUse = new Series();

    const figures = figuresOf(target, evidence.cacheWindowSeconds, 'shortest')!;
    evidence.add([needOf(figures)]);
    evidence.hasPeaks ||= view.residentPeaks !== undefined;
    if (target.processes > 0) evidence.reuse = reuseOf(view);
    if (this.#first?.charge === undefined)
      this.#first = { atMs: this.#first?.atMs ?? atMs, charge };
    evidence.watchedSeconds = (atMs - this.#first.atMs) / 1000;
    this.#latest = { figures, charge: charge ?? this.#latest?.charge };
    this.#wasFull ||= isFull(figures) || target.backingOff;
    this.#hadProcesses ||= target.processes > 0;
  }

  /** `fault` is why the target could not be read, if that is known. Call it once. */
  conclude(fault?: string): Evidence {
    const { evidence } = this;
    if (this.#latest === undefined || !this.#hadProcesses) {
      evidence.whyUnknown = `Nothing was measured: ${fault ?? 'it had no process while it was watched'}.`;
      return evidence;
    }
    const { figures, charge } = this.#latest;
    const rise = (counter: 'oomKills' | 'refaultedBytes'): number | undefined => {
      const [first, last] = [this.#first?.charge?.[counter], charge?.[counter]];
      return first === undefined || last === undefined ? undefined : last - first;
    };
    const limitBytes = charge?.limitBytes;
    evidence.current = { limitBytes };
    evidence.containerList = 'containers';
    if (rise('oomKills')) evidence.met('killed', limitBytes);
    else if (charge?.oomKills) {
      evidence.whyLowerBound.push(
        'It had an OOM kill before the measurement, in a burst that may not have come again, so this is a lower bound.',
      );
    }
    if (this.#wasFull) {
      const refaulted = rise('refaultedBytes');
      const rate = refaulted && refaulted / Math.max(evidence.watchedSeconds, 1);
      evidence.met(fullnessOf(figures, rate), limitBytes);
    }
    if (fault)
      evidence.whyLowerBound.push(
        `It could not be read to the end (${fault}), so this is a lower bound.`,
      );
    const watched = formatDuration(Math.round(evidence.watchedSeconds) * 1000);
    evidence.notes.push(
      `This rests on ${watched} of watching. Start-up and busier times may need more.`,
    );
    if (charge === undefined) {
      evidence.notes.push(
        'It is no memory cgroup, so files that it uses by system call are not counted. Prefer --cgroup.',
      );
    }
    return evidence;
  }
}
