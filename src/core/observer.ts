import { MEMORY_KINDS, type MemoryKind } from '../model/memory.js';
import { checkRanges } from '../model/ranges.js';
import { Outcome, Trait, unobserved, type AddressSpace, type Survey } from './address-space.js';
import type { TargetAllowance } from './budget/target-allowance.js';
import { examine } from './check.js';
import type { ClearLog } from './clear-log.js';
import { judge, type Judgement, type LastClear } from './outcome.js';
import { RUN_PAGES } from './sample-grid.js';
import type { ClearResult, Evidence } from './source.js';

/** The pages that a reader answers for: those that are cleared one by one, or the swept ones too. */
export type Scope = 'paged' | 'both';

/** Each reads. A clear then clears the bits that are set, and a save logs them, as they are about to be taken. */
type Action = 'read' | 'clear' | 'save';

export interface Request {
  readonly scope: Scope;
  readonly countMappings: boolean;
  /** The reader's last clear of the same pages, if there was one. */
  readonly last?: { readonly found?: LastClear; readonly serial: number; readonly ageMs: number };
}

export interface Observation extends Judgement {
  /** Its place in the log of clears. */
  readonly serial: number;
  readonly stallMs: number;
  /** How long the target's allowance takes to pay for it. */
  readonly paidMs: number;
  /** A clear of these pages also takes the bits of others in their folios. */
  readonly wipesOthers: boolean;
}

export interface ProbeCounts {
  pagesRead: number;
  pagesCleared: number;
}

export interface Surroundings {
  readonly log: ClearLog;
  readonly counts: ProbeCounts;
  readonly allowance: TargetAllowance;
}

/** Every view reads and clears a target through this, so that none hides accesses from another. */
export class Observer {
  /** The kinds whose blocked pages the last sweep has cleared. */
  sweptKinds: readonly MemoryKind[] = [];

  private readonly overcome: readonly number[];
  /** Those of the regions' latest sample. */
  private regionPages: Float64Array = new Float64Array();

  constructor(
    readonly space: AddressSpace,
    private readonly surroundings: Surroundings,
    private readonly salt: number,
  ) {
    this.overcome = space.sources?.census?.overcomes.map(unobserved) ?? [];
  }

  survey(): Survey {
    return this.space.survey?.() ?? { extents: checkRanges(this.space.ranges()) };
  }

  observe(action: Action, pages: Float64Array, request: Request): Observation {
    const { scope, countMappings, last } = request;
    const { log, counts, allowance } = this.surroundings;
    const pastObstacles = scope !== 'paged' && (action === 'save' || this.sweptKinds.length > 0);
    const options = { countMappings, pastObstacles, sinceClearMs: last?.ageMs ?? 0 };
    const source = this.space.sources?.pages ?? this.space;
    const { evidence, failures, stallMs } = examine(source, pages, options, action === 'clear');
    const { bits, obstacles, clearedTogether, units = this.ownUnits(pages) } = evidence;
    const isSwept = pastObstacles ? (i: number) => this.isSwept(evidence, i) : undefined;

    const judgement = judge(evidence, {
      failures,
      lastClear: last?.found,
      isSwept,
      wasTaken: last && ((i) => log.clearedAfter(units[i], last.serial)),
      wasWiped:
        last &&
        clearedTogether &&
        ((i) =>
          clearedTogether[i] > 0 &&
          log.clearedAfter(folioOf(units[i], clearedTogether[i]), last.serial)),
    });

    const serial = log.begin();
    if (action === 'save')
      for (let i = 0; i < bits.length; i++) if (bits[i] === Outcome.Accessed) log.record(units[i]);
    if (action === 'clear') {
      // Slices never meet, so only the regions can have another sample on a private page.
      const isPrivate =
        scope === 'paged' && !this.sweptKinds.length ? evidence.isPrivate : undefined;
      const cleared = { pages, bits, obstacles, failures, units, clearedTogether, isPrivate };
      counts.pagesCleared += logClears(log, cleared, this.regionPages);
      if (scope === 'both') this.regionPages = pages;
    }
    counts.pagesRead += pages.length;

    // The regions read a sample once. The panel may read often, and pays when it clears again.
    const pays = last?.found && (action === 'clear' || (action === 'read' && scope === 'both'));
    const setBitMs = pays ? (this.space.sources?.pages.setBitMs ?? 0) : 0;
    const setBitsMs = setBitMs && setBitMs * bitsSetAgain(evidence, judgement);
    const paidMs = allowance.spendOnPages(stallMs, setBitsMs, scope === 'both');
    const wipesOthers = clearedTogether?.some((size, i) => size > 0 && !obstacles?.[i]) ?? false;
    return Object.assign(judgement, { serial, stallMs, paidMs, wipesOthers });
  }

  private isSwept({ obstacles, traits }: Evidence, i: number): boolean {
    const kind = MEMORY_KINDS[(traits?.[i] ?? 0) & Trait.KindMask];
    return this.overcome.includes(obstacles?.[i] ?? 0) && this.sweptKinds.includes(kind);
  }

  /** Page numbers mean nothing across spaces, so each space's are moved to a place of their own. */
  private ownUnits(pages: Float64Array): Float64Array {
    return pages.map((page) => -1 - ((page + this.salt * 2 ** 20) % 2 ** 53));
  }
}

/** Halves cannot be mistaken for units. */
function folioOf(unit: number, folioPages: number): number {
  return unit - (unit % folioPages) + 0.5;
}

interface Cleared extends Evidence, Pick<ClearResult, 'failures'> {
  readonly pages: Float64Array;
  readonly units: Float64Array;
}

/** Leaves out the private pages that are not among `watched`. Returns how many were cleared. */
function logClears(log: ClearLog, cleared: Cleared, watched: Float64Array): number {
  const { pages, bits, obstacles, failures, units, clearedTogether, isPrivate } = cleared;
  let count = 0;
  for (let i = 0, next = 0; i < bits.length; i++) {
    if (bits[i] !== Outcome.Accessed || obstacles?.[i] || failures?.[i]) continue;
    count++;
    while (next < watched.length && watched[next] < pages[i]) next++;
    if (isPrivate?.[i] && (next === watched.length || watched[next] !== pages[i])) continue;
    log.record(units[i]);
    if (clearedTogether?.[i]) log.record(folioOf(units[i], clearedTogether[i]));
  }
  return count;
}

/** How many bits the target has had to set because of the last clear of these pages. */
function bitsSetAgain(
  { bits, obstacles, units, clearedTogether }: Evidence,
  { outcomes, proofs }: Judgement,
): number {
  let count = 0;
  for (let i = 0; i < bits.length; i++) {
    const isOurDoing = bits[i] === Outcome.Accessed && outcomes[i] === bits[i] && !proofs[i];
    if (!isOurDoing || obstacles?.[i] || (units && i > 0 && units[i] === units[i - 1])) continue;
    // A run stands for the whole folio that was cleared with it.
    count += Math.max(1, (clearedTogether?.[i] ?? 0) / RUN_PAGES);
  }
  return count;
}
