import assert from 'node:assert/strict';
import { judge, Proof } from '../../dist/core/outcome.js';
import { Outcome, Trait, unobserved } from '../../dist/index.js';

const { Absent, Accessed, Idle } = Outcome;
const { Arrived, Indirect, Proven } = Proof;
const [CHANGED, LAZY, REFUSED, SHARED] = ['changed', 'lazy_free', 'refused', 'shared'].map(
  unobserved,
);

/** One page in frame 7, where the last clear found it accessed, unless the case says otherwise. */
function decide({
  bit,
  obstacle = 0,
  ifClear = Idle,
  traits = 0,
  failure,
  before = Accessed,
  frameBefore = 7,
  ...log
}) {
  const one = (value) => Uint8Array.of(value);
  const { outcomes, proofs } = judge(
    {
      bits: one(bit),
      obstacles: one(obstacle),
      ifClear: one(ifClear),
      traits: one(traits),
      units: Float64Array.of(7),
    },
    {
      failures: failure === undefined ? undefined : one(failure),
      lastClear: { outcomes: one(before), traits: one(0), units: Float64Array.of(frameBefore) },
      isSwept: () => log.swept,
      wasTaken: () => log.taken,
      wasWiped: () => log.wiped,
    },
  );
  return [outcomes[0], proofs[0]];
}

describe('the outcome of a sample', () => {
  for (const [what, evidence, outcome, proof = Proven] of [
    ['is absent whatever else is known', { bit: Absent, obstacle: SHARED, taken: true }, Absent],
    ['is unobserved where nothing can clear the bit', { bit: Idle, obstacle: SHARED }, SHARED],
    [
      'goes by the bit where a sweep has cleared it',
      { bit: Idle, obstacle: SHARED, swept: true },
      Idle,
    ],
    ['is unobserved if the clear failed', { bit: Accessed, failure: REFUSED }, REFUSED],
    [
      'takes no collapse for an access',
      { bit: Accessed, traits: Trait.Huge, frameBefore: 9 },
      CHANGED,
    ],
    ['is an arrival where no page was', { bit: Accessed, before: Absent }, Accessed, Arrived],
    [
      'is an arrival where a shared page was copied',
      { bit: Accessed, before: SHARED, frameBefore: 9 },
      Accessed,
      Arrived,
    ],
    ['keeps the reason why a set bit was not cleared', { bit: Accessed, before: REFUSED }, REFUSED],
    [
      'starts afresh once such a bit is cleared',
      { bit: Accessed, before: REFUSED, failure: 0 },
      CHANGED,
    ],
    ['is accessed if the bit is set again', { bit: Accessed, ifClear: LAZY }, Accessed],
    [
      'is accessed if another sample took the bit',
      { bit: Idle, ifClear: LAZY, taken: true },
      Accessed,
    ],
    [
      'has no proof if only its folio was accessed',
      { bit: Accessed, traits: Trait.FolioSign },
      Accessed,
      Indirect,
    ],
    ['is unobserved if its use would leave no bit', { bit: Idle, ifClear: LAZY }, LAZY],
    [
      'has no proof if a neighbour’s clear wiped its bit',
      { bit: Idle, wiped: true },
      Idle,
      Indirect,
    ],
    ['has no proof if it came with a clear bit', { bit: Idle, before: Absent }, Idle, Indirect],
    [
      'has no proof if another monitor wiped its folio',
      { bit: Accessed, traits: Trait.FolioSign | Trait.Wiped },
      Idle,
      Indirect,
    ],
    ['is idle if the bit has stayed clear', { bit: Idle }, Idle],
  ]) {
    it(what, () => assert.deepEqual(decide(evidence), [outcome, proof]));
  }

  it('takes no collapse for an access, though a read fell in the middle of it', () => {
    const lastOutcomeOf = (...reads) =>
      reads.reduce((lastClear, [bit, traits]) => {
        const evidence = { bits: Uint8Array.of(bit), traits: Uint8Array.of(traits) };
        return judge(evidence, { lastClear });
      }, undefined).outcomes[0];
    const [small, absent, huge] = [
      [Idle, 0],
      [Absent, 0],
      [Accessed, Trait.Huge],
    ];
    assert.equal(lastOutcomeOf(small, absent, huge), CHANGED);
    // These huge pages were faulted in.
    assert.equal(lastOutcomeOf(absent, huge), Accessed);
    assert.equal(lastOutcomeOf(small, absent, absent, huge), Accessed);
    assert.equal(lastOutcomeOf(huge, absent, huge), Accessed);
  });
});
