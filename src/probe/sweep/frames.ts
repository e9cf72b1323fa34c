import { SIGNS, type Count, type Tally } from '../../core/source.js';
import { byKind, MEMORY_KINDS, type PageRange } from '../../model/memory.js';
import { addon, type Walker } from '../native/addon.js';
import type { Walk } from '../native/walk.js';
import { boundsOf } from '../process/extents.js';
import type { ProcessMemory } from '../process/process-memory.js';
import type { Reach } from './clear-refs.js';
import type { TablesRead } from './native.js';
import { hasGuest } from './sweeper.js';
import { fileExtents } from './swept-entries.js';

/** These two are in the order of native/addon/census.cc and frame_ages.h. */
const STANDINGS = { swept: 0, unswept: 1, inGuest: 2 } as const;
const HINDRANCES: readonly Pick<Tally, 'obstacle' | 'ifIdle'>[] = [
  {},
  { ifIdle: 'lazy_free' },
  { ifIdle: 'pinned' },
  { obstacle: 'pressure' },
  { obstacle: 'hugetlb' },
  { obstacle: 'virtual_machine' },
];
const ROW_LENGTH = 5;

/** A target's frames and their ages, which the addon keeps. `NativeCensus` describes the methods. */
export class Frames {
  private readonly native = new (addon().Census)();
  private kindsToSpare = 0;

  constructor(private readonly walker: Walker) {}

  begin(): void {
    this.native.begin();
  }

  /** Reads what a sweep of this reach would clear. Throws ESRCH. */
  read(
    process: ProcessMemory,
    reach: Reach,
    referencedKinds: number,
    markOrder: number,
  ): TablesRead {
    const { walker } = this;
    const readIn = (ranges: readonly PageRange[], standing: number): TablesRead =>
      this.native.read(
        walker,
        process.handle,
        boundsOf(ranges),
        hasGuest(process) ? STANDINGS.inGuest : standing,
        referencedKinds,
        markOrder,
      );
    const extents = process.scanExtents();
    if (!reach.anonymous) return readIn(fileExtents(process), STANDINGS.swept);
    const found = readIn(extents, STANDINGS.swept);
    // Memory that mremap moved during the read may have been missed in both places.
    if (found.pages < process.residentPages && process.scanExtents() !== extents)
      found.showsUse = readIn(process.extents, STANDINGS.swept).showsUse || found.showsUse;
    if (reach.files) return found;
    const ofFiles = readIn(fileExtents(process), STANDINGS.unswept);
    return { ...found, setEntries: Math.max(0, found.setEntries - ofFiles.setEntries) };
  }

  finish(
    kindsToSpare: number,
    keepsFrames = false,
  ): Pick<Count, 'tallies' | 'hugePages' | 'vanishedPages'> {
    const { rows, hugePages, vanishedPages } = this.native.finish(keepsFrames);
    this.kindsToSpare = kindsToSpare;
    return {
      tallies: this.talliesOf(rows),
      hugePages: byKind((_, kind) => hugePages[kind]),
      vanishedPages,
    };
  }

  /** Throws ESRCH. */
  claimMapped({ handle }: ProcessMemory, ranges: readonly PageRange[]): Tally[] {
    return this.talliesOf(this.native.claimMapped(this.walker, handle, boundsOf(ranges)));
  }

  claimFrames(ranges: readonly PageRange[]): Tally[] {
    return this.talliesOf(this.native.claimFrames(boundsOf(ranges)));
  }

  idleAges({ frames, flags }: Walk): Uint32Array {
    const ages = new Uint32Array(frames.length);
    this.native.idleAges(frames, flags, ages);
    return ages;
  }

  /** Throws ESRCH. */
  glance({ handle }: ProcessMemory): void {
    this.native.glance(this.walker, handle, this.walker.scanExtents(handle).bounds);
  }

  note(frames: Float64Array, flags: Uint32Array): void {
    this.native.note(frames, flags);
  }

  regroup(ages: Uint32Array): void {
    this.native.regroup(ages);
  }

  forget(): void {
    this.native.forget();
  }

  private talliesOf(rows: Float64Array): Tally[] {
    const tallies: Tally[] = [];
    for (let at = 0; at < rows.length; at += ROW_LENGTH) {
      const kind = rows[at];
      const { obstacle = this.kindsToSpare & (1 << kind) ? 'pressure' : undefined, ifIdle } =
        HINDRANCES[rows[at + 1]];
      const [sign, age, pages] = [SIGNS[rows[at + 2]], rows[at + 3], rows[at + 4]];
      tallies.push({ kind: MEMORY_KINDS[kind], sign, age, pages, obstacle, ifIdle });
    }
    return tallies;
  }
}
