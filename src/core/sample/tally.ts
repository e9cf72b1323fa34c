// From the pages of one slice to a few sums. A page that is mapped n times weighs 1/n in each place.
import { MEMORY_KINDS } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome, reasonOf, Trait } from '../address-space.js';
import type { Judgement } from '../outcome.js';
import { RUN_PAGES } from '../sample-grid.js';
import { AGES, type Tally } from '../source.js';
import { packRun } from './confidence.js';
import { LAST_SIGN_OF_USE, PAGE_SIGNS, type PageAges } from './page-ages.js';

const { Absent, Accessed } = Outcome;
const { KindMask, Huge } = Trait;
const KINDS = MEMORY_KINDS.length;
/** After a row of ages for each sign comes a row of the reasons for being unobserved. */
const OBSTACLES_ROW = PAGE_SIGNS.length;
const ROWS = OBSTACLES_ROW + 1;
/** All zero between calls. */
const bins = new Float64Array(KINDS * ROWS * AGES);

export interface Tallied {
  /** For the whole target. */
  readonly tallies: readonly Tally[];
  /** By kind, in the sample: the resident pages unweighted, and the observed parts of huge pages. */
  readonly entries: readonly number[];
  readonly huge: readonly number[];
  /** Of neighbouring pages whose bits are set. Each costs a clear one shootdown. */
  readonly stretches: number;
}

export function tally(seen: Judgement, { signs, ages }: PageAges, share: number): Tallied {
  const { outcomes, traits, mappings } = seen;
  const [entries, huge] = [MEMORY_KINDS.map(() => 0), MEMORY_KINDS.map(() => 0)];
  const filled: number[] = [];
  let stretches = 0;
  for (let i = 0; i < outcomes.length; i++) {
    const outcome = outcomes[i];
    if (outcome === Absent) continue;
    const trait = traits === undefined ? 0 : traits[i];
    const kind = trait & KindMask;
    const weight = mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
    const isObserved = outcome < FIRST_UNOBSERVED;
    const row = kind * ROWS + (isObserved ? signs[i] : OBSTACLES_ROW);
    const bin = row * AGES + (isObserved ? ages[i] : outcome);
    if (bins[bin] === 0) filled.push(bin);
    bins[bin] += weight;
    entries[kind]++;
    if (outcome === Accessed && (i % RUN_PAGES === 0 || outcomes[i - 1] !== Accessed)) stretches++;
    if (isObserved && trait & Huge) huge[kind] += weight;
  }
  const tallies = filled.map((bin): Tally => {
    const row = Math.floor(bin / AGES);
    const [kind, pages] = [MEMORY_KINDS[Math.floor(row / ROWS)], bins[bin] / share];
    bins[bin] = 0;
    return row % ROWS === OBSTACLES_ROW
      ? { kind, sign: 'unwatched', age: 0, pages, obstacle: reasonOf(bin % AGES) }
      : { kind, sign: PAGE_SIGNS[row % ROWS], age: bin % AGES, pages, obstacle: undefined };
  });
  return { tallies, entries, huge, stretches };
}

/** By kind, from `packRun`. */
export interface MarkedRuns {
  readonly used: readonly number[][];
  readonly notCold: readonly number[][];
}

/** How the pages of this age or less are spread over the runs, which decides the error of sampling. */
export function runsSince(
  seen: Judgement,
  { runs, signs, ages }: PageAges,
  age: number,
): MarkedRuns {
  const { outcomes, traits, mappings } = seen;
  const marked: MarkedRuns = {
    used: MEMORY_KINDS.map(() => []),
    notCold: MEMORY_KINDS.map(() => []),
  };
  for (let run = 0; run < runs.length; run++) {
    // Each pass takes the pages of one kind, and notes which others the run has.
    for (let kind = 0, kinds = 1; kinds >> kind; kind++) {
      let resident = 0;
      let used = 0;
      let notCold = 0;
      for (let i = run * RUN_PAGES; i < (run + 1) * RUN_PAGES; i++) {
        if (outcomes[i] === Absent) continue;
        const its = traits === undefined ? 0 : traits[i] & KindMask;
        kinds |= 1 << its;
        if (its !== kind) continue;
        resident++;
        if (ages[i] > age) continue;
        const weight = mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
        notCold += weight;
        if (signs[i] <= LAST_SIGN_OF_USE) used += weight;
      }
      if (resident === 0) continue;
      marked.used[kind].push(packRun(runs[run], resident, used));
      marked.notCold[kind].push(packRun(runs[run], resident, notCold));
    }
  }
  return marked;
}
