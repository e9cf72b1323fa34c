import { FIRST_UNOBSERVED, Outcome, Trait, unobserved } from '../../core/address-space.js';
import type { ClearResult, Evidence, ReadOptions } from '../../core/source.js';
import {
  folioPages,
  kindIndexOf,
  LEAF_ORDER_SHIFT,
  leafPages,
  PAGE_ACCESSED,
  PAGE_ACTIVE,
  PAGE_ANON,
  PAGE_DIRTY,
  PAGE_HUGETLB,
  PAGE_LAZYFREE,
  PAGE_PINNED,
  PAGE_PRESENT,
  PAGE_REFERENCED,
  PAGE_SHARED,
  PAGE_SHMEM,
  PAGE_YOUNG,
  traitsOf,
} from '../native/page-flags.js';
import { walkPages, type Walk } from '../native/walk.js';
import type { Probe } from '../probe.js';
import type { FileMappings, ProcessMemory } from '../process/process-memory.js';
import { unlessGone } from '../process/unless-gone.js';
import { emptyFindings, setAndClearable, type Findings } from '../routes/route.js';
import { AliasSearch, type Alias } from './alias-search.js';
import { fileMappingsOf, mappingAt } from '../process/aliases.js';

/** The obstacles that a sweep overcomes. */
export const SWEPT_REASONS = ['shared', 'locked', 'large_folio'] as const;

/** Most pages are small, private and anonymous, with none of these, and so have no traits. */
const PLAIN_MASK =
  PAGE_ANON | PAGE_HUGETLB | PAGE_SHARED | PAGE_PINNED | PAGE_LAZYFREE | (-1 << LEAF_ORDER_SHIFT);
const NEED_SWEEP = SWEPT_REASONS.map(unobserved);
const LAZY_FREE = unobserved('lazy_free');
const PINNED = unobserved('pinned');
const PRESSURE = unobserved('pressure');
const VIRTUAL_MACHINE = unobserved('virtual_machine');

/** Some pages of one process, and what the route found of them. */
interface Part extends Findings {
  readonly process: ProcessMemory;
  readonly walk: Walk;
  /** The page of the batch that page `i` of the walk is, or is an alias of. */
  readonly indexOf: (i: number) => number;
  /** Otherwise its findings are the batch's own. */
  readonly isOfAliases: boolean;
}

/** The evidence on a batch of pages that may lie in several processes of one target. */
export class BatchRead implements Evidence {
  readonly bits: Uint8Array;
  readonly obstacles: Uint8Array;
  readonly ifClear: Uint8Array;
  readonly traits: Uint8Array;
  readonly units: Float64Array;
  readonly isPrivate: Uint8Array;
  clearedTogether?: Uint16Array;
  mappings?: Uint32Array;

  private readonly parts: Part[] = [];
  private search?: AliasSearch;
  /** The page of the batch that each page of the search is. */
  private readonly searched: number[] = [];

  constructor(
    private readonly probe: Probe,
    private readonly processes: readonly ProcessMemory[],
    private readonly options: ReadOptions,
    private readonly kindsToSpare: number,
    count: number,
  ) {
    const buffer = new ArrayBuffer(count * 13);
    this.units = new Float64Array(buffer, 0, count);
    this.bits = new Uint8Array(buffer, count * 8, count);
    this.obstacles = new Uint8Array(buffer, count * 9, count);
    this.ifClear = new Uint8Array(buffer, count * 10, count).fill(Outcome.Idle);
    this.traits = new Uint8Array(buffer, count * 11, count);
    this.isPrivate = new Uint8Array(buffer, count * 12, count);
  }

  /** Reads the batch's pages from `first` on, which are these of the owner. Throws ESRCH. */
  readProcess(owner: ProcessMemory, pages: Float64Array, first: number): void {
    const { route, walker } = this.probe;
    const walk = walkPages(walker, owner.handle, pages, true);
    const part = {
      process: owner,
      walk,
      bits: this.bits.subarray(first, first + pages.length),
      obstacles: this.obstacles.subarray(first, first + pages.length),
      indexOf: (i: number) => first + i,
      isOfAliases: false,
    };
    route.read(owner, walk, part);
    this.parts.push(part);

    const { countMappings, pastObstacles } = this.options;
    const wantsAliases = countMappings || pastObstacles || route.checksEachMapping;
    const hasGuest = owner.info.hasSecondaryMmu === true && !route.seesGuestAccesses;
    const isUnhindered = !hasGuest && this.kindsToSpare === 0;
    const isOnlyWatcher = Number(this.probe.watchers.isAlone(owner.info.addressSpaceId));
    for (let i = 0, index = first; i < pages.length; i++, index++) {
      const flags = walk.flags[i];
      if (!(flags & PAGE_PRESENT)) continue;
      if ((flags & PLAIN_MASK) === PAGE_ANON && isUnhindered) {
        this.units[index] = walk.frames[i];
        this.isPrivate[index] = isOnlyWatcher;
        continue;
      }
      this.describe(index, walk.frames[i], flags);
      if (hasGuest) this.obstacles[index] = VIRTUAL_MACHINE;
      else if (this.kindsToSpare & (1 << kindIndexOf(flags))) this.obstacles[index] = PRESSURE;
      if (!wantsAliases || !this.mayHaveAliases(owner, flags, walk.mapCounts[i])) continue;
      const lacksAccess = pastObstacles && this.obstacles[index] && !(flags & PAGE_ACCESSED);
      const need = route.checksEachMapping ? 'all' : lacksAccess ? 'access' : 'count';
      (this.search ??= new AliasSearch(walker, this.processes)).add(owner, walk, i, need);
      this.searched.push(index);
    }
  }

  /** Counts the mappings of each shared page, and takes an access through any for an access. */
  followSharedPages(): void {
    const { search, searched } = this;
    if (search === undefined) return;
    search.run();
    const mappings = (this.mappings = new Uint32Array(this.bits.length).fill(1));
    searched.forEach((index, of) => {
      mappings[index] = search.counts[of];
      if (search.isAccessed[of] && this.obstacles[index]) this.noteAccess(index);
    });
    if (!this.probe.route.seesGuestAccesses)
      for (const of of search.inGuests) this.obstacles[searched[of]] = VIRTUAL_MACHINE;
    for (const [process, aliases] of search.aliases)
      unlessGone(() => this.readAliases(process, aliases));
  }

  /** How many anonymous pages only a sweep can clear, and which of them lie in a file's mapping. */
  blockedAnonymousPages(): { anonymous: number; copies: number[] } {
    const copies: number[] = [];
    let anonymous = 0;
    for (const { process, walk, obstacles, indexOf } of this.parts) {
      let mappings: FileMappings | undefined;
      for (let i = 0; i < obstacles.length; i++) {
        if (!(obstacles[i] && walk.flags[i] & PAGE_ANON && NEED_SWEEP.includes(obstacles[i])))
          continue;
        anonymous++;
        if (mappingAt((mappings ??= fileMappingsOf(process)), walk.pages[i]) >= 0)
          copies.push(indexOf(i));
      }
    }
    return { anonymous, copies };
  }

  /** Clears the bits that were found set, in every place where they were. */
  clear(): ClearResult {
    const failures = new Uint8Array(this.bits.length);
    let stallMs = 0;
    for (const part of this.parts) {
      const found = setAndClearable(part);
      const set = part.isOfAliases ? found.filter((i) => !this.obstacles[part.indexOf(i)]) : found;
      if (set.length === 0) continue;
      unlessGone(() => this.probe.censuses.beforeClear(part.process, part.walk, set));
      const failed = new Uint8Array(part.bits.length);
      stallMs +=
        unlessGone(() => this.probe.route.clear(part.process, part.walk, set, failed)) ?? 0;
      for (let i = 0; i < failed.length; i++) if (failed[i]) failures[part.indexOf(i)] = failed[i];
    }
    return { failures, stallMs };
  }

  private mayHaveAliases(owner: ProcessMemory, flags: number, mapCount: number): boolean {
    // Processes can share the page tables of hugetlb memory, and the kernel then counts one entry.
    if ((flags & (PAGE_HUGETLB | PAGE_ANON)) === PAGE_HUGETLB) return true;
    const isLone = this.processes.length === 1 && !owner.repeatsPages && !(flags & PAGE_SHMEM);
    return mapCount > 1 && !isLone;
  }

  private describe(index: number, frame: number, flags: number): void {
    const { route } = this.probe;
    const unitPages = route.unitPages(flags);
    this.units[index] = unitPages === 1 ? frame : frame - (frame % unitPages);
    this.traits[index] = traitsOf(flags, unitPages);

    if (folioPages(flags) > leafPages(flags) && route.clearedPages(flags) > unitPages)
      (this.clearedTogether ??= new Uint16Array(this.bits.length))[index] =
        route.clearedPages(flags);
    // A flag of the folio stands for this very page only if the folio is private and has one entry.
    const isOwnFolio = flags & PAGE_ANON && folioPages(flags) <= leafPages(flags);
    if (!(flags & PAGE_ACCESSED) && !isOwnFolio) this.traits[index] |= Trait.FolioSign;
    const signs = flags & (PAGE_ACCESSED | PAGE_REFERENCED | PAGE_ACTIVE | PAGE_YOUNG);
    if (signs === PAGE_YOUNG && this.clearedTogether?.[index]) this.traits[index] |= Trait.Wiped;

    if (flags & PAGE_PINNED) this.ifClear[index] = PINNED;
    // MADV_FREE clears the dirty bit with the accessed one, so a dirty page has been written since.
    else if ((flags & (PAGE_LAZYFREE | PAGE_DIRTY)) === PAGE_LAZYFREE)
      this.ifClear[index] = LAZY_FREE;
  }

  private noteAccess(index: number): void {
    if (this.bits[index] >= FIRST_UNOBSERVED) return;
    this.bits[index] = Outcome.Accessed;
    this.traits[index] &= ~(Trait.FolioSign | Trait.Wiped);
  }

  private readAliases(process: ProcessMemory, aliases: readonly Alias[]): void {
    const pages = new Float64Array(aliases.map(({ page }) => page));
    const walk = walkPages(this.probe.walker, process.handle, pages, false);
    const indexOf = (i: number): number => this.searched[aliases[i].of];
    const part = { process, walk, indexOf, isOfAliases: true, ...emptyFindings(pages.length) };
    this.probe.route.read(process, walk, part);
    this.parts.push(part);
    part.bits.forEach((bit, i) => {
      if (bit >= FIRST_UNOBSERVED) this.bits[indexOf(i)] = bit;
      else if (walk.flags[i] & PAGE_ACCESSED) this.noteAccess(indexOf(i));
    });
  }
}
