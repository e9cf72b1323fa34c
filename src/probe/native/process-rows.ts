// The layout of the rows that `Walker.inspectAll` fills. A test holds it to the addon's.
import type { NativeProcess, ProcessInfo, Walker } from './addon.js';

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
  vdsoPage: 20,
} as const satisfies Record<keyof ProcessInfo, number>;

export const PROCESS_ROW_LENGTH = Object.keys(PROCESS_COLUMN).length;

const row = new Float64Array(PROCESS_ROW_LENGTH);
const known = (value: number): number | undefined => (Number.isNaN(value) ? undefined : value);
const flag = (value: number): boolean | undefined =>
  Number.isNaN(value) ? undefined : value === 1;

/** As `Walker.inspect`, which takes several times as long to make its object. */
export function inspectProcess(walker: Walker, process: NativeProcess): ProcessInfo {
  const at = PROCESS_COLUMN;
  walker.inspectAll([process], row);
  // It has gone, and this says so in the usual way.
  if (Number.isNaN(row[at.kernelThread])) return walker.inspect(process);
  return {
    kernelThread: row[at.kernelThread] === 1,
    addressSpaceId: row[at.addressSpaceId],
    startMs: row[at.startMs],
    threads: row[at.threads],
    mappings: row[at.mappings],
    tableBytes: row[at.tableBytes],
    anonPages: row[at.anonPages],
    filePages: row[at.filePages],
    shmemPages: row[at.shmemPages],
    hugetlbPages: row[at.hugetlbPages],
    peakPages: row[at.peakPages],
    faults: row[at.faults],
    reapedFaults: row[at.reapedFaults],
    reapedPeakPages: row[at.reapedPeakPages],
    pinnedPages: row[at.pinnedPages],
    hasPinned: flag(row[at.hasPinned]),
    storageBytes: known(row[at.storageBytes]),
    syscallReadBytes: known(row[at.syscallReadBytes]),
    hasSecondaryMmu: flag(row[at.hasSecondaryMmu]),
    forkSequence: known(row[at.forkSequence]),
    vdsoPage: row[at.vdsoPage],
  };
}
