// Slices are read at different times. This tells whether the older ones still describe the target.
//
// It goes by cold memory, which is the steady part: buffers that come and go do not move it.

/** Luck passes these many standard errors about once in 2,000 and in 80 tries. */
const LEVEL_Z = 3.5;
const CHANGE_Z = 2.5;
const FEWEST_FOR_BASELINE = 4;
/** Luck hardly ever passes this in any of a panel's slices. */
const RESTLESS_Z = 4;
/** Among so few, one reading is not much rougher than their mean, so a false alarm costs little. */
const FEW_READINGS = 8;
const FEW_READINGS_Z = 1.5;
/** Reads this close to each other were made in one turn. */
const TOGETHER_MS = 100;

/** An estimate for the whole target from one slice, in pages. */
export interface Measure {
  readonly pages: number;
  readonly variance: number;
}

export interface ColdSample {
  readonly atMs: number;
  readonly share: number;
  readonly runs: Float64Array;
  readonly coldByRun: Float32Array;
}

export interface ColdReading {
  readonly atMs: number;
  /** The time really watched, as a share of the window. */
  readonly span: number;
  readonly level: Measure;
  /** Since the slice's previous reading. These are the same pages, so luck cancels. */
  readonly change?: Measure & { readonly overMs: number };
  /** How its cold memory had changed by a later read, which took in the window and more. */
  readonly bound?: Measure & { readonly atMs: number };
}

/** One slice's successive samples of one window. */
export class ColdTrail {
  private last?: ColdSample;
  private baseline?: ColdSample;

  /** Samples less than `apartMs` apart are not compared, as little can change between them. */
  constructor(private readonly apartMs: number) {}

  /** What has changed since the last sample that was added. */
  compare(sample: ColdSample): Measure | undefined {
    const { last } = this;
    return last?.share === sample.share
      ? measure(differences(sample, last), sample.share)
      : undefined;
  }

  add(sample: ColdSample): Pick<ColdReading, 'atMs' | 'level' | 'change'> {
    const { atMs, share } = sample;
    if (this.last && atMs - this.last.atMs >= this.apartMs) this.baseline = this.last;
    this.last = sample;
    const level = measure(sample.coldByRun, share);
    if (this.baseline?.share !== share) return { atMs, level };
    const { pages, variance } = measure(differences(sample, this.baseline), share);
    return { atMs, level, change: { pages, variance, overMs: atMs - this.baseline.atMs } };
  }
}

/** The variance comes from the steps between neighbouring runs, as in confidence.ts. */
function measure(byRun: ArrayLike<number>, share: number): Measure {
  let [sum, squares, previous] = [0, 0, 0];
  for (let run = 0; run < byRun.length; run++) {
    sum += byRun[run];
    squares += (byRun[run] - previous) ** 2;
    previous = byRun[run];
  }
  return { pages: sum / share, variance: (1 + (squares + previous ** 2) / 2) / share ** 2 };
}

function differences(now: ColdSample, before: ColdSample): ArrayLike<number> {
  if (now.runs === before.runs)
    return now.coldByRun.map((cold, run) => cold - before.coldByRun[run]);
  const byRun: number[] = [];
  for (let i = 0, old = 0; i < now.runs.length || old < before.runs.length;) {
    const run = Math.min(now.runs[i] ?? Infinity, before.runs[old] ?? Infinity);
    const is = now.runs[i] === run ? now.coldByRun[i++] : 0;
    byRun.push(is - (before.runs[old] === run ? before.coldByRun[old++] : 0));
  }
  return byRun;
}

/**
 * How many of the readings, newest first, agree with each other. It cuts them where the levels
 * before and after differ most, for as long as that is more than luck.
 */
export function agreeing(readings: readonly ColdReading[]): number {
  for (let count = readings.length; ;) {
    let [sum, variance] = [0, 0];
    for (let i = 0; i < count; i++) {
      sum += readings[i].level.pages;
      variance += readings[i].level.variance;
    }
    let [cut, mostZ, newSum, newVariance] = [count, LEVEL_Z, 0, 0];
    for (let newer = 1; newer < count; newer++) {
      const older = count - newer;
      newSum += readings[newer - 1].level.pages;
      newVariance += readings[newer - 1].level.variance;
      // A few slices can look calmer than they are.
      const ofNewer = Math.max(newVariance / newer, variance / count) / newer;
      const error = Math.sqrt(ofNewer + (variance - newVariance) / older ** 2);
      const z = Math.abs(newSum / newer - (sum - newSum) / older) / error;
      if (z > mostZ) [cut, mostZ] = [newer, z];
    }
    if (cut === count) return count;
    count = cut;
  }
}

/** How far cold memory may have moved by now from the mean of some readings, in pages. */
export interface Drift {
  readonly up: number;
  /** Infinity where any of it may be in use. */
  readonly down: number;
  /** The likely move, if the recent rate has held. */
  readonly trend: number;
}

/** Of the first `count` readings, newest first. It sees changes that are too small for a cut. */
export function driftOf(readings: readonly ColdReading[], count: number, nowMs: number): Drift {
  const { up, down, trend } = driftByChanges(readings, count, nowMs);
  const since = driftByBounds(readings, count);
  // A rise that has been seen at one moment only may be a scan that was still under way.
  const isRising =
    count < readings.length &&
    readings[0].level.pages < readings[count].level.pages &&
    readings[0].atMs - readings[count - 1].atMs < TOGETHER_MS;
  return {
    up: up + since.up,
    down: isRising ? Infinity : Math.max(down, fallByNewest(readings, count)) + since.down,
    trend,
  };
}

/** Whether some slice has been read since the newest reading, too late to measure the window. */
export function isBounded(readings: readonly ColdReading[]): boolean {
  return readings.some(({ bound }) => bound !== undefined && bound.atMs > readings[0].atMs);
}

function driftByChanges(readings: readonly ColdReading[], count: number, nowMs: number): Drift {
  const changes = readings.slice(0, count).flatMap(({ change }) => change ?? []);
  if (changes.length === 0) return { up: 0, down: 0, trend: 0 };
  const moves: number[] = [];

  // A step: the newest slices have seen a change, and the rest were read before it.
  for (let newer = 1; newer <= changes.length && newer < count; newer *= 2) {
    const [recent, rest] = [meanOf(changes.slice(0, newer)), meanOf(changes.slice(newer))];
    // In a target that has been still, a single run that changes is news.
    const usual =
      rest.count >= FEWEST_FOR_BASELINE ? (rest.variance * rest.count) / newer : Infinity;
    const step = lesser(recent.pages, recent.pages - rest.pages);
    if (Math.abs(step) <= CHANGE_Z * Math.sqrt(Math.min(recent.variance, usual))) continue;
    moves.push((step + Math.sign(step) * 2 * Math.sqrt(recent.variance)) * (1 - newer / count));
  }

  // A ramp: all of them see a change, the newest too, so their mean lags behind.
  const all = meanOf(changes);
  const latest = meanOf(changes.slice(0, Math.ceil(changes.length / 4)));
  let [ageMs, overMs] = [0, 0];
  for (let i = 0; i < count; i++) ageMs += (nowMs - readings[i].atMs) / count;
  for (const change of changes) overMs += change.overMs / changes.length;
  const lag = Math.min(ageMs / overMs, 1);
  const isRamp = Math.abs(all.pages) > CHANGE_Z * Math.sqrt(all.variance);
  const ramp = isRamp ? lesser(all.pages, latest.pages * 2) * lag : 0;

  return {
    up: Math.max(0, ...moves) + Math.max(0, ramp),
    down: -Math.min(0, ...moves) - Math.min(0, ramp),
    trend: lesser(all.pages, latest.pages * 2) * lag,
  };
}

/**
 * One burst can follow another, so that no slice changes by much and none differs enough for a cut.
 * Older readings then vouch for nothing, and the upper end must hold by the newest alone.
 */
function fallByNewest(readings: readonly ColdReading[], count: number): number {
  const levels = readings.slice(0, count).map(({ level }) => level);
  const newest = readings.filter(({ atMs }) => readings[0].atMs - atMs < TOGETHER_MS);
  const followed = meanOf(levels);
  const exceeds = (pages: number, variance: number, z: number): boolean =>
    pages > z * Math.sqrt(variance);
  const isRestless = readings.some(
    ({ level, change }) =>
      exceeds(
        Math.abs(level.pages - followed.pages),
        level.variance + followed.variance,
        RESTLESS_Z,
      ) ||
      (change && exceeds(Math.abs(change.pages), change.variance, RESTLESS_Z)),
  );
  const [recent, rest] = [levels.slice(0, newest.length), levels.slice(newest.length)].map(meanOf);
  const warmerZ = count < FEW_READINGS ? FEW_READINGS_Z : CHANGE_Z;
  const isWarmer = exceeds(rest.pages - recent.pages, rest.variance + recent.variance, warmerZ);
  if (!isRestless && !isWarmer) return 0;
  // A reading that began a little late may have missed a burst at the start of the window.
  const witnesses = newest.concat(readings.find(({ span }) => span >= 1) ?? []);
  return Math.max(
    0,
    ...witnesses.map(({ level }) => followed.pages - level.pages + Math.sqrt(level.variance)),
  );
}

/** From the latest reads that came too late to measure the window, but can bound it. */
function driftByBounds(readings: readonly ColdReading[], count: number): Omit<Drift, 'trend'> {
  // A slice that is out of date has changed from another level, and would cancel the others' news.
  const bounds = readings
    .slice(0, count)
    .flatMap(({ bound }) => (bound && bound.atMs > readings[0].atMs ? bound : []));
  const latestMs = Math.max(...bounds.map(({ atMs }) => atMs));
  const { pages, variance } = meanOf(bounds.filter(({ atMs }) => latestMs - atMs < TOGETHER_MS));
  const move = Math.abs(pages) + 2 * Math.sqrt(variance);
  return { up: pages > 0 ? move : 0, down: pages < 0 ? move : 0 };
}

function meanOf(measures: readonly Measure[]): Measure & { readonly count: number } {
  const count = measures.length;
  let [pages, variance] = [0, 0];
  for (const measured of measures) {
    pages += measured.pages / count;
    variance += measured.variance / count ** 2;
  }
  return { pages, variance, count };
}

/** The one nearer to zero, or zero if they point different ways. */
function lesser(a: number, b: number): number {
  return a * b <= 0 ? 0 : Math.abs(a) < Math.abs(b) ? a : b;
}
