// Finds the other places at which a target maps a shared page. The kernel's own count will not
// do, as it includes processes outside the target.
import type { Walker } from '../native/addon.js';
import { PAGE_ANON } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import { unlessGone, type FileMappings, type ProcessMemory } from '../process/process-memory.js';

export interface SharedPage {
  readonly owner: ProcessMemory;
  readonly page: number;
  readonly frame: number;
  readonly flags: number;
}

/** A place at which a shared page may be mapped. */
interface Place {
  readonly page: number;
  /** Which of the shared pages this is. */
  readonly of: number;
}

export interface Alias extends Place {
  /** Of its own entry. */
  readonly flags: number;
}

/** Each process's aliases, ascending. A page is not its own alias. */
export function findAliases(
  walker: Walker,
  processes: readonly ProcessMemory[],
  shared: readonly SharedPage[],
): Map<ProcessMemory, Alias[]> {
  // An anonymous page is shared by fork, which keeps its address. A file's can lie anywhere.
  const sameAddress: Place[] = [];
  const byFile = new Map<number, Place[]>();
  const mappingsOf = cached(
    (process) => unlessGone(() => process.fileMappings()) ?? new Float64Array(),
  );
  shared.forEach(({ owner, page, flags }, of) => {
    const place = flags & PAGE_ANON ? undefined : placeInFile(mappingsOf(owner), page);
    if (place === undefined) sameAddress.push({ page, of });
    else if (byFile.has(place.file)) byFile.get(place.file)!.push({ page: place.offset, of });
    else byFile.set(place.file, [{ page: place.offset, of }]);
  });

  const aliases = new Map<ProcessMemory, Alias[]>();
  for (const process of processes) {
    const candidates = sameAddress
      .concat(byFile.size > 0 ? placesInProcess(mappingsOf(process), byFile) : [])
      .filter(({ page, of }) => shared[of].owner !== process || shared[of].page !== page)
      .sort((a, b) => a.page - b.page);
    if (candidates.length === 0) continue;
    const pages = new Float64Array(candidates.map(({ page }) => page));
    const walk = unlessGone(() => walkPages(walker, process.handle, pages, false));
    const found: Alias[] = [];
    candidates.forEach(({ page, of }, i) => {
      if (walk?.frames[i] === shared[of].frame) found.push({ page, of, flags: walk.flags[i] });
    });
    aliases.set(process, found);
  }
  return aliases;
}

function cached(read: (process: ProcessMemory) => FileMappings): typeof read {
  const known = new Map<ProcessMemory, FileMappings>();
  return (process) => {
    if (!known.has(process)) known.set(process, read(process));
    return known.get(process)!;
  };
}

function placeInFile(
  mappings: FileMappings,
  page: number,
): { file: number; offset: number } | undefined {
  for (let at = 0; at < mappings.length && mappings[at] <= page; at += 4) {
    if (page < mappings[at + 1])
      return { file: mappings[at + 3], offset: mappings[at + 2] + page - mappings[at] };
  }
  return undefined;
}

/** `byFile` holds offsets into each file. */
function placesInProcess(
  mappings: FileMappings,
  byFile: ReadonlyMap<number, readonly Place[]>,
): Place[] {
  const places: Place[] = [];
  for (let at = 0; at < mappings.length; at += 4) {
    for (const { page: offset, of } of byFile.get(mappings[at + 3]) ?? []) {
      const page = mappings[at] + offset - mappings[at + 2];
      if (page >= mappings[at] && page < mappings[at + 1]) places.push({ page, of });
    }
  }
  return places;
}
