import assert from 'node:assert/strict';
import { chooseReach, NOWHERE } from '../../../dist/probe/sweep/choose-reach.js';
import { MIB } from '../../support/sizes.js';

const [ANON, FILE] = [1, 2];
const ANONYMOUS = { anonymous: true, files: false };
const FILES = { anonymous: false, files: true };
const BOTH = { anonymous: true, files: true };

describe('the choice of what to sweep', () => {
  const stalls = ({ anonymous, files }) => (anonymous ? 80 : 0) + (files ? 80 : 0);
  for (const [what, mib, more, reach, hindrance] of [
    ['leaves a small process’s libraries', { file: 6 }, { residentBytes: 10 * MIB }, NOWHERE],
    ['leaves a small share', { shmem: 25 }, {}, NOWHERE],
    ['goes on with that share once it has begun', { shmem: 25 }, { current: FILES }, FILES],
    ['takes even a little with `always`', { file: 1 }, { mode: 'always' }, FILES],
    ['takes only files for shared memory', { shmem: 500, anon: 10 }, {}, FILES],
    ['takes only anonymous mappings for a heap', { anon: 500, file: 10 }, {}, ANONYMOUS],
    ['takes both where both need it', { anon: 500, shmem: 100 }, {}, BOTH],
    ['takes the larger of two that matter only together', { anon: 25, file: 20 }, {}, ANONYMOUS],
    ['takes files for the copies in them', { anon: 500 }, { copiedShare: 0.5 }, BOTH],
    [
      'spares shared memory with files',
      { shmem: 500 },
      { kindsToSpare: FILE },
      NOWHERE,
      'pressure',
    ],
    ['spares the copies in files', { shmem: 500 }, { kindsToSpare: ANON }, NOWHERE, 'pressure'],
    [
      'spares also with `always`',
      { anon: 500 },
      { kindsToSpare: ANON, mode: 'always' },
      NOWHERE,
      'pressure',
    ],
    [
      'takes a heap while files are spared',
      { anon: 100, file: 500 },
      { kindsToSpare: FILE },
      ANONYMOUS,
      'pressure',
    ],
    [
      'takes what fits in the longest stall',
      { anon: 100, shmem: 500 },
      { longestStallMs: stalls },
      FILES,
      'stall',
    ],
    [
      'knows no longest stall with `always`',
      { anon: 100, shmem: 500 },
      { longestStallMs: stalls, mode: 'always' },
      BOTH,
    ],
  ]) {
    it(what, () => {
      const { anon = 0, file = 0, shmem = 0 } = mib;
      const choice = chooseReach({
        mode: 'auto',
        blockedBytes: { anon: anon * MIB, file: file * MIB, shmem: shmem * MIB },
        residentBytes: 1000 * MIB,
        copiedShare: 0,
        kindsToSpare: 0,
        current: NOWHERE,
        longestStallMs: () => 1,
        ...more,
      });
      assert.deepEqual(choice, { reach, hindrance });
    });
  }
});
