import type { CgroupCharge } from '../model/charge.js';
import { cacheWindowOf } from '../model/sizing.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { Evidence, Series } from './evidence.js';
import { growthOf } from './growth.js';
import { figuresOf, fullnessOf, isFull, needOf, type Figures } from './need.js';
import { reuseOf } from './what-if.js';
import { formatSpan } from './words.js';

const COUNTERS = ['oomKills', 'refaultedBytes'] as const;

/** Gathers the evidence on one target from its snapshots, which should come about once a second. */
export class LiveMeasurement {
  readonly evidence = new Evidence({});
  #startMs?: number;
  #figures?: Figures;
  #charge?: CgroupCharge;
  /** By how much the cgroup's counters rose. A restarted container's begin again. */
  readonly #rises: Partial<Record<(typeof COUNTERS)[number], number>> = {};
  readonly #ids = new Set<string>();
  #pod?: TargetSnapshot['pod'];
  #wasFull = false;
  #wasUnderReclaim = false;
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
    if (evidence.cacheWindowSeconds !== known)
      [evidence.inUse, evidence.highInUse, evidence.caution] = [
        new Series(),
        new Series(),
        new Series(),
      ];

    const figures = figuresOf(target, evidence.cacheWindowSeconds, 'shortest')!;
    const { fileInUseBytes = figures.fileBytes, fileDoubtBytes = 0 } = figures;
    evidence.add([needOf({ ...figures, fileInUseBytes: fileInUseBytes - fileDoubtBytes })]);
    evidence.highInUse?.add(needOf(figures).inUseBytes);
    evidence.hasPeaks ||= view.residentPeaks !== undefined;
    if (target.processes > 0)
      [evidence.reuse, evidence.breakdown] = [reuseOf(view), target.breakdown];
    evidence.watchedSeconds = (atMs - (this.#startMs ??= atMs)) / 1000;
    for (const counter of COUNTERS) {
      const [before, now] = [this.#charge?.[counter], charge?.[counter]];
      if (before === undefined || now === undefined) continue;
      this.#rises[counter] = (this.#rises[counter] ?? 0) + Math.max(0, now - before);
    }
    this.#figures = figures;
    this.#charge = charge ?? this.#charge;
    this.#pod = target.pod ?? this.#pod;
    evidence.heap = target.heap ?? evidence.heap;
    evidence.earlierPeakBytes = Math.max(evidence.earlierPeakBytes, target.earlierPeakBytes ?? 0);
    evidence.leftoverBytes = Math.max(
      evidence.leftoverBytes,
      target.pod?.leftoverBytes?.shmem ?? 0,
    );
    this.#ids.add(target.id);
    this.#wasFull ||= isFull(figures);
    this.#wasUnderReclaim ||= target.backingOff;
    this.#hadProcesses ||= target.processes > 0;
  }

  /** `fault` is why the target could not be read, if that is known. One that has ended grows no more. */
  conclude(fault?: string, hasEnded = false): Evidence {
    const { evidence } = this;
    if (this.#figures === undefined || !this.#hadProcesses) {
      evidence.worst = undefined;
      evidence.fault = fault ?? 'it had no process while it was watched';
      return evidence;
    }
    const charge = this.#charge;
    const { oomKills, refaultedBytes } = this.#rises;
    const limitBytes = charge?.limitBytes;
    this.#describeSpec(limitBytes);
    evidence.hasSwap = Boolean(charge?.swapLimitBytes);
    // A limit that it never came near is the pod's or the node's, and says nothing of its own size.
    const cameNear = this.#wasFull || evidence.floors.percentile(1) > (limitBytes ?? 0) / 2;
    if (oomKills) evidence.met('killed', cameNear ? limitBytes : undefined);
    if (charge?.oomKills) evidence.unplacedKill = 'earlier';
    else if (this.#pod?.oomKills) evidence.unplacedKill = 'in its pod';
    if (this.#wasFull || this.#wasUnderReclaim) {
      const rate = refaultedBytes && refaultedBytes / Math.max(evidence.watchedSeconds, 1);
      evidence.met(fullnessOf(this.#figures, rate), this.#wasFull ? limitBytes : undefined);
    }
    evidence.wasRestarted = this.#ids.size > 1;
    evidence.fault = fault;
    const floors = evidence.floors.values;
    const stepSeconds = evidence.watchedSeconds / floors.length;
    if (!hasEnded) evidence.growth = growthOf(floors.map((bytes, i) => [i * stepSeconds, bytes]));
    evidence.notes.push(
      `This rests on ${formatSpan(evidence.watchedSeconds)} of watching. Start-up and busier times may need more.`,
    );
    if (charge === undefined) {
      evidence.notes.push(
        'It is no memory cgroup, so files that it uses by system call are not counted. Prefer --cgroup.',
      );
    }
    return evidence;
  }

  #describeSpec(limitBytes: number | undefined): void {
    const { evidence } = this;
    const { containers, qosClass } = this.#pod ?? {};
    const spec = containers?.get(evidence.labels.container ?? '');
    evidence.current = { limitBytes, list: 'containers', qosClass, ...spec };
    if (containers?.size && spec === undefined)
      evidence.whyNoPatch = 'an ephemeral container has no resources.';
    else if (spec?.runsOnce)
      evidence.whyNoPatch = "an init container cannot be resized: change its owner's template.";
    else if (qosClass === 'BestEffort')
      evidence.whyNoPatch = "a BestEffort pod cannot be resized: change its owner's template.";
  }
}
