import type { NativeProcess, Walker } from '../native/addon.js';
import { PAGE_ACCESSED, PAGE_ANON } from '../native/page-flags.js';
import { walkPages, type Walk } from '../native/walk.js';
import type { Route } from '../routes/route.js';

interface Counted {
  readonly handle: NativeProcess;
  readonly info: { readonly addressSpaceId: number };
}

interface Census {
  note(frames: Float64Array, flags: Uint32Array): void;
}

/** The censuses that are under way. A clear of single pages must hide no access from any. */
export class Censuses {
  private readonly members = new Map<Census, () => readonly Counted[]>();

  constructor(
    private readonly walker: Walker,
    private readonly route: Pick<Route, 'clearedPages' | 'unitPages'>,
  ) {}

  add(census: Census, members: () => readonly Counted[]): void {
    this.members.set(census, members);
  }

  remove(census: Census): void {
    this.members.delete(census);
  }

  /** The pages of the walk at the indexes in `set` are about to be cleared. Throws ESRCH. */
  beforeClear({ handle, info }: Counted, walk: Walk, set: readonly number[]): void {
    const censuses: Census[] = [];
    for (const [census, members] of this.members)
      if (members().some((each) => each.info.addressSpaceId === info.addressSpaceId))
        censuses.push(census);
    if (censuses.length === 0) return;

    const [frames, flags]: number[][] = [[], []];
    const add = (from: Walk, i: number, signs: number): void => {
      if (!(from.flags[i] & signs)) return;
      frames.push(from.frames[i]);
      flags.push(from.flags[i]);
    };
    // The other signs of a file's page may be of other processes' use.
    for (const i of set) add(walk, i, PAGE_ACCESSED | PAGE_ANON);
    const neighbours = this.restOfFolios(walk, set);
    if (neighbours.length > 0) {
      const folios = walkPages(this.walker, handle, neighbours, false);
      for (let i = 0; i < neighbours.length; i++) add(folios, i, PAGE_ACCESSED);
    }
    for (const census of censuses) census.note(Float64Array.from(frames), Uint32Array.from(flags));
  }

  /** A large folio is cleared whole. */
  private restOfFolios({ pages, frames, flags }: Walk, set: readonly number[]): Float64Array {
    const all: number[] = [];
    for (const i of set) {
      const size = this.route.clearedPages(flags[i]);
      const start = pages[i] - (frames[i] % size);
      if (size === this.route.unitPages(flags[i]) || start + size - 1 === all.at(-1)) continue;
      for (let page = start; page < start + size; page++) all.push(page);
    }
    return Float64Array.from(all);
  }
}
