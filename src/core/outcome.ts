// The one place where evidence becomes an outcome.
import { mayStaySet, Outcome, Trait, unobserved, type Readings } from './address-space.js';
import type { Evidence } from './source.js';

const { Absent, Accessed, Idle } = Outcome;
const CHANGED = unobserved('changed');

/** How far an Accessed or Idle outcome can be trusted. Only `Proven` narrows an interval. */
export const Proof = {
  Proven: 0,
  /** The sign is the folio's, or a neighbour's clear has taken the page's own. */
  Indirect: 1,
  /** The page is new at this address: it was faulted in, or else moved or mapped ahead. */
  Arrived: 2,
} as const;

export interface Judgement extends Readings {
  readonly proofs: Uint8Array;
}

/** What the last clear of the same pages found. */
export interface LastClear extends Pick<Readings, 'outcomes' | 'traits'> {
  /** Only their low 32 bits count. */
  readonly units?: ArrayLike<number>;
}

export interface Circumstances {
  /** From the clear that followed the read, if there was one. */
  readonly failures?: Uint8Array;
  readonly lastClear?: LastClear;
  /** Whether a sweep has cleared page `i` in spite of its obstacle. */
  readonly isSwept?: (i: number) => boolean;
  /** Whether another sample has since found the bit of page `i` set, and cleared it. */
  readonly wasTaken?: (i: number) => boolean;
  /** Whether the bit of page `i` has since been cleared unread, with the rest of its folio. */
  readonly wasWiped?: (i: number) => boolean;
}

/** For each page, the first rule that applies decides. */
export function judge(evidence: Evidence, circumstances: Circumstances): Judgement {
  const { bits, obstacles, ifClear, traits, units, mappings } = evidence;
  const { failures, lastClear, isSwept, wasTaken, wasWiped } = circumstances;
  const buffer = new Uint8Array(bits.length * 2);
  const outcomes = buffer.subarray(0, bits.length);
  const proofs = buffer.subarray(bits.length);
  const { outcomes: outcomesBefore, traits: traitsBefore, units: unitsBefore } = lastClear ?? {};
  let judgedTraits = traits;

  for (let i = 0; i < bits.length; i++) {
    const trait = traits === undefined ? 0 : traits[i];
    const before = outcomesBefore?.[i];
    const traitBefore = traitsBefore === undefined ? 0 : traitsBefore[i];
    const wasSmall = before !== undefined && before !== Absent && !(traitBefore & Trait.Huge);
    const isNew =
      before === Absent ||
      (unitsBefore !== undefined && (units === undefined || (unitsBefore[i] ^ units[i]) !== 0));

    if (bits[i] !== Accessed && bits[i] !== Idle) {
      // 1. The page is not resident, or its bit could not be read.
      outcomes[i] = bits[i];
      if (bits[i] === Absent && wasSmall && judgedTraits !== undefined) {
        if (judgedTraits === traits) judgedTraits = judgedTraits.slice();
        judgedTraits[i] |= Trait.JustLeft;
      }
    } else if (obstacles?.[i] && !isSwept?.(i)) {
      // 2. Nothing can clear the bit, or nothing may while its cgroup is under pressure.
      outcomes[i] = obstacles[i];
    } else if (failures?.[i]) {
      // 3. The clear was tried, and failed.
      outcomes[i] = failures[i];
    } else if ((bits[i] === Accessed && !(trait & Trait.Wiped)) || wasTaken?.(i)) {
      if (trait & Trait.Huge && (wasSmall || traitBefore & Trait.JustLeft)) {
        // 4. The kernel sets the bit of a huge page that it has just collapsed. While it copies
        //    the small pages, they read as absent.
        outcomes[i] = CHANGED;
      } else if (isNew) {
        // 5. Another page, or none, was here at the last clear.
        outcomes[i] = Accessed;
        proofs[i] = Proof.Arrived;
      } else if (before !== undefined && before > Accessed && mayStaySet(before)) {
        // 6. The last clear left the bit as it was, so the access may be an old one.
        outcomes[i] = failures === undefined ? before : CHANGED;
      } else {
        // 7. The bit was cleared, and has been set again.
        outcomes[i] = Accessed;
        if (trait & Trait.FolioSign) proofs[i] = Proof.Indirect;
      }
    } else if (ifClear !== undefined && ifClear[i] !== Idle) {
      // 8. Somebody else may have cleared the bit, or this page's use sets none.
      outcomes[i] = ifClear[i];
    } else {
      // 9. The bit is clear. That proves little if it was not we who last cleared it.
      outcomes[i] = Idle;
      if (isNew || trait & Trait.Wiped || wasWiped?.(i)) proofs[i] = Proof.Indirect;
    }
  }
  return { outcomes, proofs, traits: judgedTraits, units, mappings };
}
