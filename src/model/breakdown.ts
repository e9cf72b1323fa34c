export const DIVISIONS = ['process', 'mapping', 'file', 'node'] as const;
export type Division = (typeof DIVISIONS)[number];

/** For each, bytes + cold + unobserved = resident, but for the row of what was released. */
export interface BreakdownRow {
  /** It may hold any character. A file's ends in its path. */
  readonly name: string;
  readonly residentBytes: number;
  /** Accessed within the window, and the interval of that. */
  readonly bytes: number;
  readonly lowBytes: number;
  readonly highBytes: number;
  readonly coldBytes: number;
  readonly unobservedBytes: number;
  /** By which its resident bytes have changed, once that has been watched. */
  readonly bytesPerSecond?: number;
  /** All of it is page cache, which needs no swap to be taken back. */
  readonly isCache?: boolean;
}

/** A target's memory in parts, the coldest first. A shared page is in the first part that was read. */
export interface Breakdown {
  readonly by: Division;
  /** The longest window that was measured. */
  readonly seconds: number;
  readonly rows: readonly BreakdownRow[];
}

/** Of a target's anonymous and shared memory. */
export interface Growth {
  readonly bytesPerSecond: number;
  /** How much of the new memory has gone cold. Null if it does not grow, or that could not be seen. */
  readonly coldShare: number | null;
  readonly looksLikeLeak: boolean;
}
