// Looking for every page in every process costs pages times processes, so the search stops early.
// A page is done once as many entries are found as the kernel counts. And one page in each run
// goes first, as a scout: if no scout of a file is mapped outside the target, the kernel's count
// serves for the file's other pages, which are then looked for only until an access is found.
import { RUN_PAGES } from '../../core/sample-grid.js';
import type { Walker } from '../native/addon.js';
import { folioPages, leafPages, PAGE_ACCESSED, PAGE_HUGETLB } from '../native/page-flags.js';
import type { Walk } from '../native/walk.js';
import type { ProcessMemory } from '../process/process-memory.js';
import { SharedPages } from '../process/aliases.js';

/** What is needed of a page beside its count: nothing, any accessed alias, or every alias. */
export type Need = 'count' | 'access' | 'all';

export interface Alias {
  readonly of: number;
  readonly page: number;
}

export class AliasSearch {
  /** By page: at how many places the target maps it. */
  readonly counts: number[] = [];
  /** By page: whether an alias was found accessed. */
  readonly isAccessed: boolean[] = [];
  /** Of the pages that need all. */
  readonly aliases = new Map<ProcessMemory, Alias[]>();
  /** The pages that a virtual machine's process was found to map. */
  readonly inGuests: number[] = [];

  private readonly shared: SharedPages;
  private readonly needs: Need[] = [];
  /** Infinity where the kernel's count may be too low. */
  private readonly kernelCounts: number[] = [];

  constructor(
    walker: Walker,
    private readonly processes: readonly ProcessMemory[],
  ) {
    this.shared = new SharedPages(walker);
  }

  /** Adds page `i` of a described walk. */
  add(
    owner: ProcessMemory,
    { pages, frames, flags, mapCounts }: Walk,
    i: number,
    need: Need,
  ): void {
    // Some kernels keep only a mean for the pages of a large folio.
    const isExact = !(flags[i] & PAGE_HUGETLB) && folioPages(flags[i]) <= leafPages(flags[i]);
    this.shared.add(owner, pages[i], frames[i], flags[i]);
    this.kernelCounts.push(isExact ? mapCounts[i] : Infinity);
    this.needs.push(need);
    this.counts.push(1);
    this.isAccessed.push(false);
  }

  run(): void {
    const { shared, counts, kernelCounts, needs } = this;
    const { owners, pages, files } = shared;
    const hasGuests = this.processes.some(({ info }) => info.hasSecondaryMmu);
    const scouts: number[] = [];
    const followers: number[] = [];
    for (let of = 0, scout = -1; of < pages.length; of++) {
      const follows =
        owners[of] === owners[scout] &&
        files[of] === files[scout] &&
        pages[of] - pages[scout] < RUN_PAGES &&
        kernelCounts[of] < Infinity &&
        needs[of] !== 'all';
      if (follows && !hasGuests) followers.push(of);
      else scouts.push((scout = of));
    }
    this.search(scouts, () => false);

    const doubted = new Set<number>();
    for (const of of scouts) if (counts[of] !== kernelCounts[of]) doubted.add(files[of]);
    const isTrusted = (of: number): boolean => !doubted.has(files[of]);
    this.search(followers, (of) => (needs[of] === 'count' || this.isAccessed[of]) && isTrusted(of));
    for (const of of followers) if (isTrusted(of)) counts[of] = kernelCounts[of];
  }

  private search(wanted: number[], isAnswered: (of: number) => boolean): void {
    const { counts, kernelCounts, needs, aliases } = this;
    for (const process of this.processes) {
      wanted = wanted.filter((of) => counts[of] < kernelCounts[of] && !isAnswered(of));
      if (wanted.length === 0) return;
      this.shared.findIn(process, wanted, (of, page, flags) => {
        counts[of]++;
        if (flags & PAGE_ACCESSED) this.isAccessed[of] = true;
        if (process.info.hasSecondaryMmu) this.inGuests.push(of);
        if (needs[of] !== 'all') return;
        if (!aliases.has(process)) aliases.set(process, []);
        aliases.get(process)!.push({ of, page });
      });
    }
  }
}
