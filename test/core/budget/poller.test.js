import assert from 'node:assert/strict';
import { Poller } from '../../../dist/core/budget/poller.js';
import { FakeClock } from '../../support/fake-space.js';

describe('the polls', () => {
  function pollsInAMinute(targets) {
    const clock = new FakeClock();
    const poller = new Poller(clock, 0.01);
    let polls = 0;
    for (let i = 0; i < targets; i++)
      poller.add({ stirredMs: -Infinity, poll: () => (polls++, clock.spend(0.1)) });
    for (const endMs = clock.time + 60_000; clock.time < endMs;)
      clock.time = Math.max(clock.time, poller.step(clock.time));
    return polls;
  }

  it('take a tenth of the budget at most', () => {
    const polls = pollsInAMinute(20);
    assert.ok(polls >= 400 && polls <= 620, `${polls} polls`);
  });

  it('are left to the turns on a full node', () => {
    assert.equal(pollsInAMinute(21), 0);
  });
});
