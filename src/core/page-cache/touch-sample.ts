// The page cache's arithmetic: a sample of the pages that a cgroup's files have had used, with the
// time of each one's last use. Every window is read from this one sample.
//
// A page has a level, fixed by a hash: all sampled pages reach level 0, half of them level 1, and so
// on. For each past moment the sample has a level too, and it holds every page of that level or above
// whose last use was then. That level never falls with age, so a page that has been used again is
// not left behind under its earlier time, and none counts twice.

export type PageState = 'gone' | 'mapped' | 'file' | 'shmem';

/** What a hook noted about a page. */
export interface Touch<Place = unknown> {
  readonly id: number;
  readonly level: number;
  readonly usedMs: number;
  /** The last use by a system call, or -Infinity if there were only page faults. */
  readonly calledMs: number;
  /** Whether the page was brought in for this use. If not, it may have been resident for ever. */
  readonly isNew: boolean;
  /** What it takes to find the page again. */
  readonly place: Place;
}

export interface SampledPage<Place = unknown> extends Omit<Touch<Place>, 'isNew'> {
  usedMs: number;
  calledMs: number;
  state: PageState;
  /** It was resident only between these two. */
  readonly fromMs: number;
  untilMs: number;
}

export class TouchSample<Place = unknown> {
  /** Every use between `startMs` and this has been added. */
  endMs: number;

  private readonly byId = new Map<number, SampledPage<Place>>();
  /** For each level, the latest time at which the sample lacks pages below it. */
  private readonly thinnedUntilMs: number[] = [Infinity];

  constructor(readonly startMs: number) {
    this.endMs = startMs;
  }

  get size(): number {
    return this.byId.size;
  }

  pages(): IterableIterator<SampledPage<Place>> {
    return this.byId.values();
  }

  levelAt(timeMs: number): number {
    let level = this.thinnedUntilMs.length - 1;
    while (this.thinnedUntilMs[level] < timeMs) level--;
    return level;
  }

  /** `touches` are the uses since the last call, and hold every page of `level` or above. */
  add(touches: readonly Touch<Place>[], level: number, nowMs: number): void {
    for (const { id, level: ownLevel, usedMs: notedMs, calledMs, isNew, place } of touches) {
      if (ownLevel < level || notedMs < this.startMs) continue;
      const usedMs = Math.min(notedMs, nowMs);
      const known = this.byId.get(id);
      if (known === undefined) {
        const [fromMs, untilMs] = [isNew ? this.endMs : -Infinity, Infinity];
        const state = 'file';
        this.byId.set(id, { id, level: ownLevel, usedMs, calledMs, place, state, fromMs, untilMs });
      } else {
        known.usedMs = usedMs;
        known.calledMs = Math.max(known.calledMs, calledMs);
        known.untilMs = Infinity;
      }
    }
    this.thinUntil(nowMs, level);
    this.endMs = nowMs;
  }

  /** Asks what has become of the pages. One that has gone is not asked about until its next use. */
  review(statesOf: (places: Place[]) => readonly PageState[]): void {
    const pages = [...this.pages()].filter(({ untilMs }) => untilMs === Infinity);
    const states = statesOf(pages.map(({ place }) => place));
    pages.forEach((page, i) => {
      page.state = states[i];
      if (page.state === 'gone') page.untilMs = this.endMs;
    });
  }

  /**
   * Forgets uses before `oldestMs`, and goes up a level, from the newest use backwards, each time that
   * `capacity` pages have that level. So a window that has lost any rests on half of `capacity` or
   * more, and each doubling of the memory in use adds only half of `capacity` to the sample.
   */
  trim(oldestMs: number, capacity: number): void {
    const keptAtOrAbove: number[] = [];
    for (const page of [...this.pages()].sort((a, b) => b.usedMs - a.usedMs)) {
      let level = this.levelAt(page.usedMs);
      if (keptAtOrAbove[level] >= capacity) this.thinUntil(page.usedMs, ++level);
      if (page.usedMs < oldestMs || page.level < level) this.byId.delete(page.id);
      else for (let i = 0; i <= page.level; i++) keptAtOrAbove[i] = (keptAtOrAbove[i] ?? 0) + 1;
    }
  }

  private thinUntil(timeMs: number, level: number): void {
    for (let i = 1; i <= level; i++)
      this.thinnedUntilMs[i] = Math.max(this.thinnedUntilMs[i] ?? -Infinity, timeMs);
  }
}

/** The level at which a period like one that gave `touches` at `level` gives at most `capacity`. */
export function levelToFit(touches: number, level: number, capacity: number): number {
  return Math.max(0, level + Math.ceil(Math.log2(Math.max(touches, 1) / capacity)));
}
