import assert from 'node:assert/strict';
import { Event, PageHistory } from '../../../dist/core/working-set/page-history.js';
import { Outcome } from '../../../dist/index.js';

describe('the history of a slice’s pages', () => {
  for (const most of [255, 65_535])
    it(`counts rounds beyond ${most}, and keeps the earlier ones`, () => {
      const history = new PageHistory(Float64Array.of(0));
      const all = (outcome) => ({
        outcomes: new Uint8Array(8).fill(outcome),
        proofs: new Uint8Array(8),
      });
      history.record(all(Outcome.Accessed), most);
      const before = [...history.rounds];
      history.record(all(Outcome.Absent), most + 1);
      assert.deepEqual([...history.rounds], before);
      history.record(all(Outcome.Accessed), most + 2);
      assert.equal(history.rounds[Event.Any], most + 2);
      assert.equal(history.movedTo(Float64Array.of(0, 8)).rounds[Event.Any], most + 2);
    });
});
