import assert from 'node:assert/strict';
import { CgroupRequests, isJustSwept } from '../../dist/reclaim/cgroup-requests.js';
import { MIB } from '../support/sizes.js';

const RULE = { idleMs: 10_000 };
const answer = (bytes, more) => ({ bytes, swapBytes: 0, swappedForFiles: false, ...more });

describe('what a cgroup is asked to reclaim', () => {
  let requests;
  const next = (nowMs = 0, idleMib = 0, readBackMib = 0) =>
    requests.next(64 * MIB, nowMs, () => ({
      idleBytes: idleMib * MIB,
      readBackBytes: readBackMib * MIB,
    }));
  beforeEach(() => (requests = new CgroupRequests(RULE)));

  it('starts small, and never takes in the last 5% of cold memory, however often that is measured', () => {
    const askedMib = [];
    for (let coldMib = 200, pass = 0; pass < 50; pass++) {
      requests.noteCold({ shared: coldMib * MIB, files: 0 });
      const wanted = next();
      if (wanted) coldMib -= askedMib[askedMib.push(wanted.shared / MIB) - 1];
    }
    assert.deepEqual(askedMib, [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 62.25]);
  });

  it('waits after a sweep, until pages in use have set their bits again', () => {
    const sweeps = [20_000, 13_000].map((ms) => ({ beganMs: ms, endedMs: ms }));
    const waits = [20_000, 22_900, 23_000].map((nowMs) => isJustSwept(sweeps, nowMs));
    assert.deepEqual([...waits, isJustSwept(sweeps.slice(1), 20_000)], [true, true, false, false]);
  });

  it('is its swap cache until that has gone, but no more than was paged out', () => {
    requests.noteSwapped(10 * MIB);
    const askedMib = [30, 6, 4, 1].map((idleMib) => (next(0, idleMib)?.swapCached ?? 0) / MIB);
    assert.deepEqual(askedMib, [10, 6, 4, 0]);
  });

  it('is its swap cache again only if the last call dropped some, or swapped what lay before it', () => {
    requests.noteSwapped(10 * MIB);
    const askedMib = [0, MIB, 0].map((swapBytes) => {
      const wanted = next(0, 8);
      requests.noteAnswer(answer(MIB, { swapBytes }), 0);
      return (wanted?.swapCached ?? 0) / MIB;
    });
    assert.deepEqual(askedMib, [8, 0, 8]);
  });

  it('is no swap cache once over 2% has come back', () => {
    requests.noteSwapped(100 * MIB);
    const asks = [500, 502, 503].map(
      (readBackMib, i) => next(0, 50 - i, readBackMib) !== undefined,
    );
    assert.deepEqual(asks, [true, true, false]);
  });

  it('has cold memory beside any amount of swap cache', () => {
    requests.noteSwapped(100 * MIB);
    requests.noteCold({ shared: 20 * MIB, files: 0 });
    assert.deepEqual(next(0, 100), { swapCached: 64 * MIB, shared: MIB / 4, files: 0 });
  });

  for (const [cause, follow] of [
    [
      'the kernel swapped for them',
      () => requests.noteAnswer(answer(MIB, { swappedForFiles: true }), 0),
    ],
    [
      'a quarter came back',
      () => (requests.noteAnswer(answer(4 * MIB), 0), requests.noteReadBack(MIB, 0)),
    ],
  ]) {
    it(`has no files for four idle times after ${cause}`, () => {
      follow();
      const filesAt = (nowMs) => (
        requests.noteCold({ shared: 0, files: 20 * MIB }),
        next(nowMs)?.files
      );
      assert.deepEqual([filesAt(39_000), filesAt(40_000)], [undefined, 19 * MIB]);
    });
  }
});
