import assert from 'node:assert/strict';
import { oldCharges } from '../../dist/sampler/worker/old-charges.js';
import { Starvation } from '../../dist/sampler/worker/starvation.js';
import { workingSet } from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

const LIMITED = () => true;
const HOUR_MS = 3_600_000;
const VIEW = workingSet({ used: MIB, cold: MIB });
const aged = (ageSeconds) => ({ ...VIEW, windows: [{ ...VIEW.windows[0], ageSeconds }] });

describe('starvation', () => {
  let starvation;
  beforeEach(() => {
    starvation = new Starvation([10_000]);
    for (const id of ['a', 'b']) starvation.add(id, 0);
  });
  const note = (id, state, nowMs) => starvation.note({ id, processes: 1, ...state }, nowMs);

  it('is told once a target has waited for six windows, with the remedy', () => {
    assert.equal(starvation.check(60_000, LIMITED), undefined);
    note('a', { workingSet: VIEW }, 60_000);
    assert.match(starvation.check(60_001, LIMITED), /in 1m for 1 of 2 targets.*--cpu-budget/);
  });

  it('goes by the age of a figure, not by the time of its report', () => {
    note('a', { workingSet: aged(61) }, 100_000);
    note('b', { workingSet: aged(59) }, 100_000);
    assert.match(starvation.check(100_000, LIMITED), /1 of 2/);
  });

  it('is not told again while it lasts, nor after a short recovery', () => {
    const toldAtMs = [];
    const isFed = (ms) => ms > 5 * HOUR_MS && ms < 9 * HOUR_MS && ms !== 5.5 * HOUR_MS;
    for (let nowMs = 0; nowMs < 12 * HOUR_MS; nowMs += 10_000) {
      if (starvation.check(nowMs, () => !isFed(nowMs))) toldAtMs.push(nowMs);
    }
    assert.deepEqual(toldAtMs, [70_000, 9 * HOUR_MS]);
  });

  it('leaves out targets that are gone, empty, hidden or unreadable', () => {
    const none = { ...VIEW, windows: [] };
    const states = {
      empty: { workingSet: none, processes: 0 },
      hidden: { workingSet: { ...none, unobservedBytes: { pressure: 2 * MIB } } },
      unreadable: { fault: 'EMFILE' },
      b: { workingSet: { ...none, unobservedBytes: { unsampled: 2 * MIB } } },
    };
    starvation.remove('a');
    for (const [id, state] of Object.entries(states)) {
      starvation.add(id, 0);
      note(id, state, 100_000);
    }
    assert.match(starvation.check(100_000, LIMITED), /1 of 4/);
  });

  it('is never told where no working set was asked for', () => {
    const regionsOnly = new Starvation([]);
    regionsOnly.add('a', 0);
    assert.equal(regionsOnly.check(HOUR_MS, LIMITED), undefined);
  });
});

describe('old charges', () => {
  const targets = new Map([
    ['process', {}],
    ...[1, 30, 90, 60].map((seconds) => [seconds, { cgroup: { chargeAgeMs: seconds * 1000 } }]),
  ]);
  /** Each costs a millisecond. */
  function readWithin(mostCpuMs) {
    const read = [];
    for (const id of oldCharges(targets, () => read.length, mostCpuMs)) read.push(id);
    return read;
  }

  it('are read from the oldest, for as long as their time lasts', () => {
    assert.deepEqual(readWithin(100), [90, 60, 30]);
    assert.deepEqual(readWithin(2), [90, 60]);
  });

  it('move under any budget', () => {
    assert.deepEqual(readWithin(0), [90]);
  });
});
