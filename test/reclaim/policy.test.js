import assert from 'node:assert/strict';
import * as page from '../../dist/probe/native/page-flags.js';
import { coldPagesOf } from '../../dist/reclaim/cold-pages.js';
import { Comebacks, Pace } from '../../dist/reclaim/policy.js';
import { MIB } from '../support/sizes.js';

const RULE = { idleMs: 60_000 };

/** Takes all that it may each second from an endless target, of which `backShare` comes back at once. */
function simulate(rule, seconds, { backShare = 0, isPressed = () => false } = {}) {
  const pace = new Pace(rule);
  let takenBytes = 0;
  return Array.from({ length: seconds }, (_, second) => {
    const feedback = { nowMs: second * 1000, takenBytes, readBackBytes: takenBytes * backShare };
    const { bytes, holding } = pace.next({ ...feedback, isPressed: isPressed(second) });
    takenBytes += bytes;
    return holding ?? bytes / MIB;
  });
}

describe('the pace of reclaim', () => {
  it('begins small, and doubles up to its quota', () => {
    assert.deepEqual(simulate(RULE, 7), [4, 8, 16, 32, 64, 64, 64]);
    assert.deepEqual(simulate({ ...RULE, mostBytesPerSecond: 10 * MIB }, 4), [4, 8, 10, 10]);
  });

  it('is still small after a long wait for the first cold page', () => {
    const pace = new Pace(RULE);
    const quotaAt = (_, second) =>
      pace.next({ nowMs: second * 1000, takenBytes: 0, readBackBytes: 0, isPressed: false }).bytes;
    assert.equal(Array.from({ length: 120 }, quotaAt).at(-1), 4 * MIB);
  });

  it('ends at the most that is allowed', () => {
    assert.deepEqual(simulate({ ...RULE, mostBytes: 20 * MIB }, 4), [4, 8, 8, 'limit']);
  });

  it('stops under pressure, and begins small again', () => {
    assert.deepEqual(simulate(RULE, 5, { isPressed: (second) => second === 3 }), [
      4,
      8,
      16,
      'pressure',
      4,
    ]);
  });

  it('rests for an idle time when much comes back', () => {
    const steps = simulate(RULE, 61, { backShare: 0.5 });
    assert.deepEqual(steps, [4, ...Array(60).fill('read_back')]);
  });
});

describe('memory that comes back', () => {
  it('is left for a while after the first time, and for good after the second', () => {
    const comebacks = new Comebacks();
    const takenAt = [];
    // It wakes every three idle times, and is cold from one idle time after that.
    for (let minute = 0, isAway = false; minute < 600; minute++) {
      if (minute % 3 === 0 && isAway) comebacks.noteReadBack(MIB, minute * 60_000, RULE);
      if (minute % 3 === 0) isAway = false;
      else if (!isAway && !comebacks.isResting(minute * 60_000)) {
        comebacks.noteTaken(MIB);
        takenAt.push(minute);
        isAway = true;
      }
    }
    assert.deepEqual(takenAt, [1, 7]);
  });
});

describe('the pages that may be taken', () => {
  const ANON = page.PAGE_PRESENT | page.PAGE_ANON;
  const FOLIO_OF_4 = ANON | page.PAGE_FOLIO_WHOLE | (2 << page.FOLIO_ORDER_SHIFT);

  function coldAmong(flags, { ages = flags.map(() => 3), ...sieve } = {}) {
    const pages = Float64Array.from(flags.keys());
    const walk = {
      pages,
      frames: pages,
      flags,
      mapCounts: flags.map((of) => (of & page.PAGE_SHARED ? 2 : 1)),
    };
    const usual = { idleAges: [2, 2, 2], evictable: ['anon', 'file', 'shmem'], leastRunPages: 0 };
    const { runs, ...rest } = coldPagesOf(walk, ages, { ...usual, ...sieve });
    return { runs: runs.map(({ start, end }) => `${start}-${end}`).join(), ...rest };
  }

  it('are those that are old enough, and have no sign of use now', () => {
    assert.equal(
      coldAmong([ANON, ANON, ANON | page.PAGE_ACCESSED, ANON], { ages: [2, 3, 3, 3] }).runs,
      '1-2,3-4',
    );
    assert.equal(coldAmong([ANON], { idleAges: [Infinity, 2, 2] }).runs, '');
  });

  it('are never locked, pinned, given up with MADV_FREE, or dirty in a file', () => {
    const flags = [page.PAGE_LOCKED, page.PAGE_PINNED, page.PAGE_LAZYFREE].map(
      (flag) => ANON | flag,
    );
    assert.equal(
      coldAmong([...flags, page.PAGE_PRESENT | page.PAGE_DIRTY, page.PAGE_PRESENT]).runs,
      '4-5',
    );
  });

  it('split no folio that is in use', () => {
    assert.equal(
      coldAmong(Array(8).fill(FOLIO_OF_4), { ages: [3, 3, 0, 3, 3, 3, 3, 3] }).runs,
      '4-8',
    );
  });

  it('leave out what is shared or has no swap, and count it', () => {
    assert.deepEqual(coldAmong([ANON | page.PAGE_SHARED]), {
      runs: '',
      sharedPages: 0.5,
      withoutSwapPages: 0,
    });
    assert.deepEqual(coldAmong([ANON], { evictable: ['file'] }), {
      runs: '',
      sharedPages: 0,
      withoutSwapPages: 1,
    });
  });

  it("lie in runs of the rule's size", () => {
    assert.equal(
      coldAmong([ANON, 0, ANON, ANON], { ages: [3, 0, 3, 3], leastRunPages: 2 }).runs,
      '2-4',
    );
  });
});
