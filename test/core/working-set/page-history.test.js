import assert from 'node:assert/strict';
import { Event, PageHistory } from '../../../dist/core/working-set/page-history.js';
import { Outcome } from '../../../dist/index.js';

describe('the history of a slice’s pages', () => {
  it('counts rounds beyond 16 bits, and keeps the earlier ones', () => {
    const history = new PageHistory(Float64Array.of(0));
    const all = (outcome) => ({
      outcomes: new Uint8Array(8).fill(outcome),
      proofs: new Uint8Array(8),
    });
    history.record(all(Outcome.Accessed), 65_535);
    const before = [...history.rounds];
    history.record(all(Outcome.Absent), 65_536);
    assert.deepEqual([...history.rounds], before);
    history.record(all(Outcome.Accessed), 65_537);
    assert.equal(history.rounds[Event.Any], 65_537);
  });
});
