// Finds the other places at which a target maps a shared page. The kernel's own count will not
// do, as it includes processes outside the target, and misses those that share a page table.
import type { Walker } from '../native/addon.js';
import { PAGE_ANON } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import type { FileMappings, ProcessMemory } from './process-memory.js';
import { unlessGone } from './unless-gone.js';

/** Gets the number of a shared page, and the address and flags of one of its other entries. */
export type AliasVisitor = (of: number, page: number, flags: number) => void;

/** Where in `mappings` the one that holds the page begins, or -1. */
export function mappingAt(mappings: FileMappings, page: number): number {
  let [low, high] = [0, mappings.length / 4];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (mappings[middle * 4 + 1] <= page) low = middle + 1;
    else high = middle;
  }
  return mappings[low * 4] <= page ? low * 4 : -1;
}

/** How many of the mappings hold the same page of a file as this page does. At least 1. */
export function timesMapped(mappings: FileMappings, page: number): number {
  const own = mappingAt(mappings, page);
  if (own < 0) return 1;
  const offset = mappings[own + 2] + page - mappings[own];
  let times = 0;
  for (let at = 0; at < mappings.length; at += 4) {
    const place = mappings[at] + offset - mappings[at + 2];
    if (mappings[at + 3] === mappings[own + 3] && place >= mappings[at] && place < mappings[at + 1])
      times++;
  }
  return times;
}

export function fileMappingsOf(process: ProcessMemory): FileMappings {
  return unlessGone(() => process.fileMappings()) ?? new Float64Array();
}

/** Pages whose aliases are wanted, numbered as they are added. Columns, as there are thousands. */
export class SharedPages {
  readonly owners: ProcessMemory[] = [];
  readonly pages: number[] = [];
  /** 0 for an anonymous page: it is shared by fork, which keeps its address. */
  readonly files: number[] = [];

  private readonly frames: number[] = [];
  private readonly offsets: number[] = [];
  private readonly mappings = new Map<ProcessMemory, FileMappings>();

  constructor(private readonly walker: Walker) {}

  add(owner: ProcessMemory, page: number, frame: number, flags: number): void {
    const mappings = flags & PAGE_ANON ? undefined : this.mappingsOf(owner);
    const at = mappings ? mappingAt(mappings, page) : -1;
    this.owners.push(owner);
    this.pages.push(page);
    this.frames.push(frame);
    this.files.push(at < 0 ? 0 : mappings![at + 3]);
    this.offsets.push(at < 0 ? page : mappings![at + 2] + page - mappings![at]);
  }

  /** Visits the aliases that the wanted pages have in one process. A page is not its own alias. */
  findIn(process: ProcessMemory, wanted: readonly number[], visit: AliasVisitor): void {
    const places: number[] = [];
    const placeOf: number[] = [];
    const consider = (of: number, page: number): void => {
      if (page === this.pages[of] && process === this.owners[of]) return;
      places.push(page);
      placeOf.push(of);
    };

    const byFile = new Map<number, number[]>();
    let [file, ofFile] = [0, [] as number[]];
    for (const of of wanted) {
      if (this.files[of] === 0) {
        consider(of, this.pages[of]);
        continue;
      }
      if (this.files[of] !== file)
        byFile.set((file = this.files[of]), (ofFile = byFile.get(file) ?? []));
      ofFile.push(of);
    }
    const mappings = byFile.size > 0 ? this.mappingsOf(process) : [];
    for (let at = 0; at < mappings.length; at += 4) {
      for (const of of byFile.get(mappings[at + 3]) ?? []) {
        const page = mappings[at] + this.offsets[of] - mappings[at + 2];
        if (page >= mappings[at] && page < mappings[at + 1]) consider(of, page);
      }
    }
    if (places.length === 0) return;

    const pages = new Float64Array(places);
    const walk = unlessGone(() => walkPages(this.walker, process.handle, pages, false));
    for (let i = 0; walk !== undefined && i < pages.length; i++)
      if (walk.frames[i] === this.frames[placeOf[i]]) visit(placeOf[i], pages[i], walk.flags[i]);
  }

  private mappingsOf(process: ProcessMemory): FileMappings {
    let mappings = this.mappings.get(process);
    if (mappings === undefined) this.mappings.set(process, (mappings = fileMappingsOf(process)));
    return mappings;
  }
}
