import assert from 'node:assert/strict';
import { Outcome, unobserved } from '../../../dist/index.js';
import { Interference } from '../../../dist/probe/spaces/interference.js';

const { Accessed, Idle } = Outcome;

describe('reclaim that no reading has seen stop', () => {
  it('casts doubt on pages that were cleared after the last reading', () => {
    const interference = new Interference({ survivesReclaim: false });
    interference.note({ reclaimed: ['anon'], stalling: false }, false, 100_000);
    const read = Uint8Array.of(Idle);
    interference.doubtIdlePages(read, Uint8Array.of(0), 3000, 110_000);
    assert.equal(read[0], unobserved('reclaim'));
  });
});

describe('reclaim of file pages until 100 s', () => {
  function after(route) {
    const interference = new Interference(route);
    interference.note({ reclaimed: ['file'], stalling: false }, false, 99_000);
    interference.note({ reclaimed: [], stalling: false }, false, 100_000);
    return interference;
  }
  /** Of an idle anonymous page, an idle file page and an accessed file page, read at 105 s. */
  function outcomes(route, sinceClearMs) {
    const read = Uint8Array.of(Idle, Idle, Accessed);
    after(route).doubtIdlePages(read, Uint8Array.of(0, 1, 1), sinceClearMs, 105_000);
    return [...read];
  }

  it('casts doubt on the idle file pages that were cleared before it', () => {
    assert.deepEqual(outcomes({ survivesReclaim: false }, 10_000), [
      Idle,
      unobserved('reclaim'),
      Accessed,
    ]);
    assert.deepEqual(outcomes({ survivesReclaim: false }, 4000), [Idle, Idle, Accessed]);
    assert.deepEqual(outcomes({ survivesReclaim: true }, 10_000), [Idle, Idle, Accessed]);
  });

  it('spares file pages for a while, on a route that deactivates', () => {
    assert.equal(after({ deactivates: true }).kindsToSpare(120_000), 0b010);
    assert.equal(after({ deactivates: true }).kindsToSpare(140_000), 0);
    assert.equal(after({ deactivates: false }).kindsToSpare(120_000), 0);
  });
});

describe('a target that cannot swap', () => {
  function noting(conditions) {
    const interference = new Interference({ deactivates: true, survivesReclaim: false });
    interference.note({ reclaimed: [], evictable: ['file'], ...conditions }, false, 100_000);
    return interference;
  }

  it('has only its file pages spared while it stalls', () => {
    assert.equal(noting({ stalling: true }).kindsToSpare(120_000), 0b010);
  });

  it('has them spared while reclaim cannot be ruled out, and no longer', () => {
    const interference = noting({ undecided: true });
    assert.equal(interference.kindsToSpare(100_500), 0b010);
    interference.note({ reclaimed: [], evictable: ['file'] }, false, 101_000);
    assert.equal(interference.kindsToSpare(101_000), 0);
  });

  it('has anonymous pages cleared, but not called idle, while reclaim ages them', () => {
    const interference = noting({ reclaimed: ['file'], aged: ['anon', 'file', 'shmem'] });
    assert.equal(interference.kindsToSpare(101_000), 0b010);
    const read = Uint8Array.of(Idle);
    interference.doubtIdlePages(read, Uint8Array.of(0), 3000, 101_000);
    assert.equal(read[0], unobserved('reclaim'));
  });
});
