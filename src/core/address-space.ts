import { UNOBSERVED_REASONS } from '../model/memory.js';
import type { ByKind, PageRange, UnobservedReason } from '../model/memory.js';
import type { Sources } from './source.js';

/** How a sample ended. Codes above these are unobserved: see `unobserved`. */
export const Outcome = { Absent: 0, Idle: 1, Accessed: 2 } as const;

export const REASONS = Object.keys(UNOBSERVED_REASONS) as readonly UnobservedReason[];
export const FIRST_UNOBSERVED = 3;

/** The outcome code of an unobserved sample. */
export function unobserved(reason: UnobservedReason): number {
  return FIRST_UNOBSERVED + REASONS.indexOf(reason);
}

export function reasonOf(outcome: number): UnobservedReason {
  return REASONS[outcome - FIRST_UNOBSERVED];
}

const CLEAR_THOUGH_UNOBSERVED = [
  unobserved('reclaim'),
  unobserved('contended'),
  unobserved('changed'),
  unobserved('lazy_free'),
  unobserved('pinned'),
];

/** After a clear with this outcome the bit may still be set, so finding it set proves nothing. */
export function mayStaySet(outcome: number): boolean {
  return outcome >= FIRST_UNOBSERVED && !CLEAR_THOUGH_UNOBSERVED.includes(outcome);
}

/** A page's traits are the index of its kind in MEMORY_KINDS, plus the flags that apply. */
export const Trait = {
  KindMask: 3,
  /** One bit stands for many pages. */
  Huge: 4,
  /** Its own bit is clear, but its folio was accessed: perhaps elsewhere, or by others. */
  FolioSign: 8,
  /** The only sign is that another monitor has cleared a bit somewhere in its large folio. */
  Wiped: 16,
  /** Of an absent page: a small page was here at the clear before. */
  JustLeft: 32,
} as const;

/** One entry for each page that was checked. Only `outcomes` is required. */
export interface Readings {
  readonly outcomes: Uint8Array;
  /** Without them, every page is small and anonymous. */
  readonly traits?: Uint8Array;
  /** Names the bit that stands for the page. Pages that share a bit share a number, in any space. */
  readonly units?: Float64Array;
  /** How often this space maps the page, so that it counts once. Only filled when asked for. */
  readonly mappings?: Uint32Array;
  /** How long the clears may have held up the target. The monitor paces them by it. */
  readonly stallMs?: number;
}

export interface CheckOptions {
  /** Clear the bits that were found set. */
  readonly clear: boolean;
  /** Fill in `Readings.mappings`. */
  readonly countMappings: boolean;
  /** How long ago the caller cleared these pages' bits; 0 if it never did. */
  readonly sinceClearMs: number;
}

/** What the working-set view needs to know about a space as a whole. */
export interface Survey {
  /** Ascending and disjoint, and holding every resident page. The same array while unchanged. */
  readonly extents: readonly PageRange[];
  /** Resident pages, once for each mapping of them. Without this, they are estimated. */
  readonly mappedPages?: ByKind;
  /** The same with each page once, if that differs. Only its changes need be exact. */
  readonly distinctPages?: ByKind;
  /** Resident pages that lie at no address. */
  readonly unmappedPages?: ByKind;
  /** With a clear that leaves the TLB alone: how many entries may go on hiding accesses. */
  readonly unflushedEntries?: number;
  /** Changes when memory of unknown history has joined, which starts the windows again. */
  readonly epoch?: number;
}

/** The only way in which the core reaches memory. Supply `ranges` and `check` to watch your own. */
export interface AddressSpace {
  /** What the regions should cover: ascending and disjoint. */
  ranges(): readonly PageRange[];
  /** For each of the ascending pages: was it accessed since its bit was last cleared? */
  check(pages: Float64Array, options: CheckOptions): Readings;
  /** The monitor uses these in place of `check`. */
  readonly sources?: Sources;
  /** Without this, the working-set view samples `ranges`. */
  survey?(): Survey;
  /** For a space that joins several processes: whose page this is, unless that process is gone. */
  locate?(page: number): { readonly pid: number; readonly page: number } | undefined;
}
