import type { CgroupCharge } from '../model/charge.js';
import { cacheWindowOf } from '../model/sizing.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes, formatDuration } from '../model/units.js';
import { Evidence, Series } from './evidence.js';
import { figuresOf, fullnessOf, isFull, needOf, type Figures } from './need.js';
import { reuseOf } from './what-if.js';

const COUNTERS = ['oomKills', 'refaultedBytes'] as const;
/** The usual margin covers an earlier peak up to this far above the floor. */
const NOTABLE_EXCESS = { share: 1.15, bytes: 8 * 2 ** 20 };

/** Gathers the evidence on one target from its snapshots, which should come about once a second. */
export class LiveMeasurement {
  readonly evidence = new Evidence({});
  #startMs?: number;
  #figures?: Figures;
  #charge?: CgroupCharge;
  /** By how much the cgroup's counters rose. A restarted container's begin again. */
  readonly #rises: Partial<Record<(typeof COUNTERS)[number], number>> = {};
  readonly #ids = new Set<string>();
  #earlierPeakBytes = 0;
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
      [evidence.inUse, evidence.highInUse] = [new Series(), new Series()];

    const figures = figuresOf(target, evidence.cacheWindowSeconds, 'shortest')!;
    const { fileInUseBytes = figures.fileBytes, fileDoubtBytes = 0 } = figures;
    evidence.add([needOf({ ...figures, fileInUseBytes: fileInUseBytes - fileDoubtBytes })]);
    evidence.highInUse?.add(needOf(figures).inUseBytes);
    evidence.hasPeaks ||= view.residentPeaks !== undefined;
    if (target.processes > 0) evidence.reuse = reuseOf(view);
    evidence.watchedSeconds = (atMs - (this.#startMs ??= atMs)) / 1000;
    for (const counter of COUNTERS) {
      const [before, now] = [this.#charge?.[counter], charge?.[counter]];
      if (before === undefined || now === undefined) continue;
      this.#rises[counter] = (this.#rises[counter] ?? 0) + Math.max(0, now - before);
    }
    this.#figures = figures;
    this.#charge = charge ?? this.#charge;
    this.#earlierPeakBytes = Math.max(this.#earlierPeakBytes, target.earlierPeakBytes ?? 0);
    this.#ids.add(target.id);
    this.#wasFull ||= isFull(figures);
    this.#wasUnderReclaim ||= target.backingOff;
    this.#hadProcesses ||= target.processes > 0;
  }

  /** `fault` is why the target could not be read, if that is known. Call it once. */
  conclude(fault?: string): Evidence {
    const { evidence } = this;
    if (this.#figures === undefined || !this.#hadProcesses) {
      evidence.whyUnknown = `Nothing was measured: ${fault ?? 'it had no process while it was watched'}.`;
      return evidence;
    }
    const charge = this.#charge;
    const { oomKills, refaultedBytes } = this.#rises;
    const limitBytes = charge?.limitBytes;
    evidence.current = { limitBytes };
    evidence.containerList = 'containers';
    // A limit that it never came near is the pod's or the node's, and says nothing of its own size.
    const cameNear = this.#wasFull || evidence.floors.percentile(1) > (limitBytes ?? 0) / 2;
    if (oomKills) evidence.met('killed', cameNear ? limitBytes : undefined);
    else if (charge?.oomKills) {
      evidence.whyLowerBound.push(
        'It had an OOM kill before the measurement, in a burst that may not have come again, so this is a lower bound.',
      );
    }
    if (this.#wasFull || this.#wasUnderReclaim) {
      const rate = refaultedBytes && refaultedBytes / Math.max(evidence.watchedSeconds, 1);
      evidence.met(fullnessOf(this.#figures, rate), this.#wasFull ? limitBytes : undefined);
    }
    const { share, bytes } = NOTABLE_EXCESS;
    if (this.#earlierPeakBytes > evidence.floors.percentile(1) * share + bytes) {
      evidence.whyLowerBound.push(
        `Before the measurement it was charged ${formatBytes(this.#earlierPeakBytes)} beyond its page cache. Unless that was cache which has since gone, it needs that much at times, so this is a lower bound.`,
      );
    }
    if (this.#ids.size > 1) {
      evidence.whyLowerBound.push(
        'It was restarted, perhaps by an OOM kill, so this is a lower bound.',
      );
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
