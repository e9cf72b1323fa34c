// From the outcomes of one read of a slice to its counts, one for each kind of memory.
import { MEMORY_KINDS } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome, Trait, type Survey } from '../address-space.js';
import type { Judgement } from '../outcome.js';
import { RUN_PAGES } from '../sample-grid.js';
import { packRun } from './confidence.js';
import { emptyCoverage, emptyWindow, type CoverageCounts, type WindowCounts } from './counts.js';
import { Event, eventOf, EVENTS, type PageHistory } from './page-history.js';

const ANON = MEMORY_KINDS.indexOf('anon');

function kindAt({ traits }: Judgement, i: number): number {
  return traits === undefined ? 0 : traits[i] & Trait.KindMask;
}

function weightAt({ mappings }: Judgement, i: number): number {
  return mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
}

export function countCoverage(seen: Judgement, share: number, survey: Survey): CoverageCounts[] {
  const { outcomes, traits } = seen;
  const { mappedPages, distinctPages = mappedPages } = survey;
  const byKind = MEMORY_KINDS.map(emptyCoverage);
  for (let i = 0; i < outcomes.length; i++) {
    if (outcomes[i] === Outcome.Absent) continue;
    const counts = byKind[kindAt(seen, i)];
    const weight = weightAt(seen, i);
    counts.pages++;
    counts.resident += weight;
    if (outcomes[i] >= FIRST_UNOBSERVED) {
      counts.unobserved[outcomes[i] - FIRST_UNOBSERVED] += weight;
    } else {
      counts.observed += weight;
      if (outcomes[i] === Outcome.Accessed) counts.accessed += weight;
      if (traits !== undefined && traits[i] & Trait.Huge) counts.huge += weight;
    }
  }
  MEMORY_KINDS.forEach((kind, index) => {
    const counts = byKind[index];
    counts.share = share;
    counts.population = mappedPages ? mappedPages[kind] * share : counts.pages;
    counts.distinct = distinctPages ? distinctPages[kind] * share : counts.resident;
  });
  return byKind;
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
  seen: Judgement,
  history: PageHistory,
  rounds: WindowRounds,
  coverage: readonly CoverageCounts[],
): CountedWindow {
  const coldByRun = new Float32Array(history.runs.length);
  const byKind = coverage.map(
    ({ share, population, distinct, pages, resident, observed }, kind) => {
      const counts = emptyWindow();
      Object.assign(counts, { share, population, distinct, pages, resident, observed });
      if (pages > 0) countRuns(counts, coldByRun, seen, history, rounds, kind);
      return counts;
    },
  );

  for (let i = 0; i < seen.outcomes.length; i++) {
    if (seen.outcomes[i] === Outcome.Absent && history.idleSince(i) < rounds.first)
      byKind[history.traits[i] & Trait.KindMask].vanishedIdle++;
  }
  for (const { round, accessedIn, traits } of history.vanished) {
    if (round >= rounds.first && accessedIn < rounds.first)
      byKind[traits & Trait.KindMask].vanishedIdle++;
  }
  return { byKind, coldByRun };
}

function countRuns(
  counts: WindowCounts,
  coldByRun: Float32Array,
  seen: Judgement,
  { runs, rounds }: PageHistory,
  { first, proven }: WindowRounds,
  kind: number,
): void {
  const { outcomes, proofs } = seen;
  const accessedRuns: number[] = [];
  const notColdRuns: number[] = [];
  for (let run = 0; run < runs.length; run++) {
    let resident = 0;
    let accessed = 0;
    let notCold = 0;
    for (let i = run * RUN_PAGES; i < (run + 1) * RUN_PAGES; i++) {
      if (outcomes[i] === Outcome.Absent || kindAt(seen, i) !== kind) continue;
      const weight = weightAt(seen, i);
      const now = eventOf(outcomes[i], proofs[i]);
      const past = i * EVENTS;
      resident++;
      if (now === Event.Unobserved) {
        // Counted with the coverage.
      } else if (now === Event.Accessed || rounds[past + Event.Accessed] >= proven) {
        accessed += weight;
      } else if (now === Event.Arrived || rounds[past + Event.Arrived] >= proven) {
        accessed += weight;
        // A fault on a file maps the pages around it as well.
        if (kind === ANON) counts.arrived += weight;
        else counts.maybeIdle += weight;
      } else if (
        now === Event.IndirectAccess ||
        rounds[past + Event.IndirectAccess] >= first ||
        rounds[past + Event.Accessed] >= first ||
        rounds[past + Event.Arrived] >= first
      ) {
        accessed += weight;
        counts.maybeIdle += weight;
      } else if (rounds[past + Event.Unobserved] >= first) {
        counts.partlyWatched += weight;
      } else if (now === Event.IndirectIdle || rounds[past + Event.IndirectIdle] >= first) {
        counts.maybeAccessed += weight;
      } else {
        coldByRun[run] += weight;
        continue;
      }
      notCold += weight;
    }
    if (resident === 0) continue;
    accessedRuns.push(packRun(runs[run], resident, accessed));
    notColdRuns.push(packRun(runs[run], resident, notCold));
    counts.accessed += accessed;
  }
  const packed = Float64Array.from(accessedRuns);
  const areAlike = accessedRuns.every((run, i) => run === notColdRuns[i]);
  counts.accessedRuns.push(packed);
  counts.notColdRuns.push(areAlike ? packed : Float64Array.from(notColdRuns));
}
