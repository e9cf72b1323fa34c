// From the outcomes of one read of a slice to its counts, one for each kind of memory.
// These loops run for every sampled page, so they call nothing on their usual paths.
import { MEMORY_KINDS } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome, Trait, type Survey } from '../address-space.js';
import { Proof, type Judgement } from '../outcome.js';
import { RUN_PAGES } from '../sample-grid.js';
import { packRun } from './confidence.js';
import { emptyCoverage, emptyWindow, type CoverageCounts, type WindowCounts } from './counts.js';
import { Event, eventOf, EVENTS, type PageHistory } from './page-history.js';

const { Absent, Accessed, Idle } = Outcome;
const { KindMask, Huge } = Trait;
const ANON = MEMORY_KINDS.indexOf('anon');

export interface CountedRead {
  readonly seen: Judgement;
  /** By kind. */
  readonly coverage: readonly CoverageCounts[];
  /** For each run, a bit for each kind that it has resident pages of. */
  readonly kindsByRun: Uint8Array;
}

export function countRead(seen: Judgement, share: number, survey: Survey): CountedRead {
  const { outcomes, traits, mappings } = seen;
  const { mappedPages, distinctPages = mappedPages } = survey;
  const coverage = MEMORY_KINDS.map(emptyCoverage);
  const kindsByRun = new Uint8Array(outcomes.length / RUN_PAGES);
  for (let i = 0; i < outcomes.length; i++) {
    const outcome = outcomes[i];
    if (outcome === Absent) continue;
    const trait = traits === undefined ? 0 : traits[i];
    const counts = coverage[trait & KindMask];
    const weight = mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
    kindsByRun[(i / RUN_PAGES) | 0] |= 1 << (trait & KindMask);
    counts.pages++;
    counts.resident += weight;
    if (outcome >= FIRST_UNOBSERVED) {
      counts.unobserved[outcome - FIRST_UNOBSERVED] += weight;
    } else {
      counts.observed += weight;
      if (outcome === Accessed) counts.accessed += weight;
      if (trait & Huge) counts.huge += weight;
    }
  }
  MEMORY_KINDS.forEach((kind, index) => {
    const counts = coverage[index];
    counts.share = share;
    counts.population = mappedPages ? mappedPages[kind] * share : counts.pages;
    counts.distinct = distinctPages ? distinctPages[kind] * share : counts.resident;
  });
  return { seen, coverage, kindsByRun };
}

/** A window runs from the start of `first` to the read. Accesses from `proven` on lie within it. */
export interface WindowRounds {
  readonly first: number;
  readonly proven: number;
}

export interface CountedWindow {
  readonly byKind: readonly WindowCounts[];
  /** The proven cold pages in each of the history's runs. */
  readonly coldByRun: Float32Array;
}

export function countWindow(
  read: CountedRead,
  history: PageHistory,
  rounds: WindowRounds,
): CountedWindow {
  const coldByRun = new Float32Array(history.runs.length);
  const byKind = read.coverage.map((coverage, kind) => {
    const counts = emptyWindow(coverage);
    if (counts.pages > 0) countRuns(counts, coldByRun, read, history, rounds, kind);
    return counts;
  });

  const { outcomes } = read.seen;
  for (let i = outcomes.indexOf(Absent); i >= 0 && i < outcomes.length; i++) {
    if (
      outcomes[i] === Absent &&
      history.outcomes[i] === Idle &&
      history.idleSince(i) < rounds.first
    )
      byKind[history.traits[i] & KindMask].vanishedIdle++;
  }
  for (const { round, accessedIn, traits } of history.vanished) {
    if (round >= rounds.first && accessedIn < rounds.first)
      byKind[traits & KindMask].vanishedIdle++;
  }
  return { byKind, coldByRun };
}

function countRuns(
  counts: WindowCounts,
  coldByRun: Float32Array,
  { seen, kindsByRun }: CountedRead,
  history: PageHistory,
  window: WindowRounds,
  kind: number,
): void {
  const { outcomes, proofs, traits, mappings } = seen;
  const { runs, rounds } = history;
  const accessedRuns: number[] = [];
  const notColdRuns: number[] = [];
  let areAlike = true;
  for (let run = 0; run < runs.length; run++) {
    if (!(kindsByRun[run] & (1 << kind))) continue;
    let resident = 0;
    let accessed = 0;
    let unsure = 0;
    let cold = 0;
    for (let i = run * RUN_PAGES; i < (run + 1) * RUN_PAGES; i++) {
      const outcome = outcomes[i];
      if (outcome === Absent || (traits !== undefined && (traits[i] & KindMask) !== kind)) continue;
      const weight = mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
      const isProven = proofs[i] === Proof.Proven;
      resident++;
      if (outcome === Accessed && isProven) accessed += weight;
      else if (outcome === Idle && isProven && rounds[i * EVENTS + Event.Any] < window.first)
        cold += weight;
      else if (outcome >= FIRST_UNOBSERVED) unsure += weight;
      else if (countByHistory(counts, weight, seen, history, i, window, kind)) accessed += weight;
      else unsure += weight;
    }
    const packed = packRun(runs[run], resident, accessed);
    accessedRuns.push(packed);
    notColdRuns.push(unsure === 0 ? packed : packRun(runs[run], resident, accessed + unsure));
    areAlike &&= unsure === 0;
    counts.accessed += accessed;
    coldByRun[run] += cold;
  }
  counts.accessedRuns.push(new Float64Array(accessedRuns));
  counts.notColdRuns.push(areAlike ? counts.accessedRuns[0] : new Float64Array(notColdRuns));
}

/** For an observed page that the read alone does not settle. Returns whether it counts as accessed. */
function countByHistory(
  counts: WindowCounts,
  weight: number,
  { outcomes, proofs }: Judgement,
  { rounds }: PageHistory,
  i: number,
  { first, proven }: WindowRounds,
  kind: number,
): boolean {
  const past = i * EVENTS;
  if (rounds[past + Event.Accessed] >= proven) return true;
  const isIdle = outcomes[i] === Idle;
  const now = isIdle ? undefined : eventOf(outcomes[i], proofs[i]);
  // A fault on a file maps the pages around it as well, so only an anonymous arrival proves anything.
  if (kind === ANON && (now === Event.Arrived || rounds[past + Event.Arrived] >= proven)) {
    counts.arrived += weight;
    return true;
  }
  const lastAccess = Math.max(
    rounds[past + Event.Accessed],
    rounds[past + Event.Arrived],
    rounds[past + Event.IndirectAccess],
  );
  if (!isIdle || lastAccess >= first) {
    counts.maybeIdle += weight;
    return true;
  }
  if (rounds[past + Event.Unobserved] >= first) counts.partlyWatched += weight;
  else counts.maybeAccessed += weight;
  return false;
}
