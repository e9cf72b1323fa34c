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
