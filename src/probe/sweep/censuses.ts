import type { NativeProcess, Walker } from '../native/addon.js';
import { PAGE_ACCESSED, PAGE_REFERENCED, PAGE_YOUNG } from '../native/page-flags.js';
import { walkPages, type Walk } from '../native/walk.js';
import type { Route } from '../routes/route.js';

const SIGNS_OF_USE = PAGE_ACCESSED | PAGE_REFERENCED | PAGE_YOUNG;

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

    const cleared = walkPages(this.walker, handle, this.withTheirFolios(walk, set), true);
    const frames = cleared.frames.filter((_, i) => cleared.flags[i] & SIGNS_OF_USE);
    const flags = cleared.flags.filter((of) => of & SIGNS_OF_USE);
    for (const census of censuses) census.note(frames, flags);
  }

  /** A large folio is cleared whole. */
  private withTheirFolios({ pages, frames, flags }: Walk, set: readonly number[]): Float64Array {
    const all: number[] = [];
    for (const i of set) {
      const folioPages = this.route.clearedPages(flags[i]);
      const size = folioPages > this.route.unitPages(flags[i]) ? folioPages : 1;
      const start = pages[i] - (frames[i] % size);
      if (start + size - 1 === all.at(-1)) continue;
      for (let page = start; page < start + size; page++) all.push(page);
    }
    return Float64Array.from(all);
  }
}
