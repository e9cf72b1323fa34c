// Which mappings are worth a sweep. Pure.
import { MEMORY_KINDS, totalOf, type ByKind } from '../../model/memory.js';
import type { Reach } from './clear-refs.js';

/** In `auto`, no sweep is made that would lock one process's mappings for longer. */
export const LONGEST_STALL_MS = 100;
/** So much may stay unobserved in `auto`: a share of what is mapped, or a few libraries. */
const TOLERATED_SHARE = 0.03;
const TOLERATED_BYTES = 8 * 2 ** 20;
/** The amounts are sampled, and each stop loses the windows, so sweeps go on down to this part. */
const GO_ON_AT = 0.5;

export const NOWHERE: Reach = { anonymous: false, files: false };
export const ANON = 1 << MEMORY_KINDS.indexOf('anon');

export interface Situation {
  readonly mode: 'auto' | 'always';
  readonly blockedBytes: ByKind;
  readonly residentBytes: number;
  /** The share of the blocked anonymous bytes that lies in private mappings of files. */
  readonly copiedShare: number;
  readonly kindsToSpare: number;
  readonly current: Reach;
  longestStallMs(reach: Reach): number;
}

export interface Choice {
  readonly reach: Reach;
  /** What keeps it from memory that would be worth a sweep. */
  readonly hindrance?: 'pressure' | 'stall';
}

export function chooseReach(situation: Situation): Choice {
  const { mode, blockedBytes, kindsToSpare, current } = situation;
  const tolerated =
    mode === 'always' ? 0 : Math.max(situation.residentBytes * TOLERATED_SHARE, TOLERATED_BYTES);
  const { anon, file, shmem } = blockedBytes;
  const parts = [
    { name: 'anonymous', bytes: anon, isSpared: (kindsToSpare & ANON) !== 0 },
    // A file's mappings can hold pages of every kind.
    { name: 'files', bytes: file + shmem + anon * situation.copiedShare, isSpared: !!kindsToSpare },
  ] as const;

  let reach = NOWHERE;
  let hindrance: Choice['hindrance'];
  let left = totalOf(blockedBytes);
  for (const { name, bytes, isSpared } of parts.toSorted((a, b) => b.bytes - a.bytes)) {
    const wider = { ...reach, [name]: true };
    if (bytes > 0 && Math.max(left, bytes) > tolerated * (current[name] ? GO_ON_AT : 1)) {
      if (isSpared) hindrance = 'pressure';
      else if (mode === 'auto' && situation.longestStallMs(wider) > LONGEST_STALL_MS)
        hindrance = 'stall';
      else reach = wider;
    }
    left -= bytes;
  }
  return { reach, hindrance };
}
