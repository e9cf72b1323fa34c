// The layout of the rows that `Walker.inspectAll` fills. A test holds it to the addon's.
import type { ProcessInfo } from './addon.js';

/** Where each field lies in a row. A boolean is 0 or 1, and what is unknown is NaN. */
export const PROCESS_COLUMN = {
  kernelThread: 0,
  addressSpaceId: 1,
  startMs: 2,
  threads: 3,
  mappings: 4,
  tableBytes: 5,
  anonPages: 6,
  filePages: 7,
  shmemPages: 8,
  hugetlbPages: 9,
  peakPages: 10,
  faults: 11,
  reapedFaults: 12,
  reapedPeakPages: 13,
  pinnedPages: 14,
  hasPinned: 15,
  storageBytes: 16,
  syscallReadBytes: 17,
  hasSecondaryMmu: 18,
  forkSequence: 19,
} as const satisfies Record<keyof ProcessInfo, number>;

export const PROCESS_ROW_LENGTH = Object.keys(PROCESS_COLUMN).length;
