// A sweep's time follows the page tables that it walks, and not the resident pages.
import type { PageRange } from '../../model/memory.js';
import { intersectRanges, pagesIn } from '../../model/ranges.js';
import { TABLE_ENTRIES } from '../native/page-flags.js';
import { fileMappingsOf } from '../process/aliases.js';
import type { ProcessMemory } from '../process/process-memory.js';
import type { Reach } from './clear-refs.js';

/** Beside an entry of resident memory: the cost of one without, as of the zero page, and of a mapping. */
const VACANT_ENTRY_COST = 0.5;
const MAPPING_COST = 8;

export interface SweptEntries {
  /** Those of resident memory. A huge page has one. */
  readonly resident: number;
  /** All that the sweep walks, in units of the cost of those. */
  readonly weighted: number;
}

export function sweptEntries(process: ProcessMemory, reach: Reach): SweptEntries {
  const { anonPages, filePages, shmemPages, mappings } = process.info;
  const reached = (reach.anonymous ? anonPages : 0) + (reach.files ? filePages + shmemPages : 0);
  // The tables do not say which kind is in huge pages, so they are taken for the other's first.
  const unreached = process.residentPages - reached;
  const inHugePages = process.hugeEntries * TABLE_ENTRIES;
  const resident = Math.max(
    reached - Math.max(0, inHugePages - unreached),
    reached / TABLE_ENTRIES,
  );
  const vacant = Math.max(0, pagesUnderTables(process, reach) - reached);
  return { resident, weighted: resident + vacant * VACANT_ENTRY_COST + mappings * MAPPING_COST };
}

/** The parts of a process's file mappings that have page tables. */
export function fileExtents(process: ProcessMemory): PageRange[] {
  const mappings = fileMappingsOf(process);
  const ranges: PageRange[] = [];
  for (let at = 0; at < mappings.length; at += 4)
    ranges.push({ start: mappings[at], end: mappings[at + 1] });
  return intersectRanges(process.extents, ranges);
}

function pagesUnderTables(process: ProcessMemory, { anonymous, files }: Reach): number {
  if (anonymous && files) return pagesIn(process.extents);
  const ofFiles = pagesIn(fileExtents(process));
  return files ? ofFiles : pagesIn(process.extents) - ofFiles;
}
