// From the readings of one look at a slice to its tallies, one for each kind of memory.
import { FIRST_UNOBSERVED, Outcome, Trait, type Readings } from './address-space.js';
import { packRun } from './confidence.js';
import { MEMORY_KINDS, type ByKind } from './memory.js';
import { RUN_PAGES, type PageHistory } from './page-history.js';
import { emptyCoverage, emptyWindow, type CoverageTally, type WindowTally } from './tally.js';

function kindAt({ traits }: Readings, i: number): number {
  return traits === undefined ? 0 : traits[i] & Trait.KindMask;
}

function weightAt({ mappings }: Readings, i: number): number {
  return mappings === undefined || mappings[i] < 2 ? 1 : 1 / mappings[i];
}

export function countCoverage(
  readings: Readings,
  share: number,
  mappedPages: ByKind | undefined,
): CoverageTally[] {
  const { outcomes, traits } = readings;
  const tallies = MEMORY_KINDS.map(emptyCoverage);
  for (let i = 0; i < outcomes.length; i++) {
    if (outcomes[i] === Outcome.Absent) continue;
    const tally = tallies[kindAt(readings, i)];
    const weight = weightAt(readings, i);
    tally.pages++;
    if (outcomes[i] >= FIRST_UNOBSERVED) {
      tally.unobserved[outcomes[i] - FIRST_UNOBSERVED] += weight;
    } else {
      tally.observed += weight;
      if (traits !== undefined && traits[i] & Trait.Huge) tally.huge += weight;
    }
  }
  tallies.forEach((tally, kind) => {
    tally.share = share;
    tally.population = mappedPages ? mappedPages[MEMORY_KINDS[kind]] * share : tally.pages;
  });
  return tallies;
}

/** Counts the window that runs from the start of `firstRound` to these readings. */
export function countWindow(
  readings: Readings,
  history: PageHistory,
  firstRound: number,
  coverage: readonly CoverageTally[],
): WindowTally[] {
  return coverage.map(({ share, population, pages, observed }, kind) => {
    const tally = emptyWindow();
    Object.assign(tally, { share, population, pages, observed });
    if (pages > 0) countRuns(tally, readings, history, firstRound, kind);
    return tally;
  });
}

function countRuns(
  tally: WindowTally,
  readings: Readings,
  history: PageHistory,
  firstRound: number,
  kind: number,
): void {
  const { outcomes } = readings;
  const runs: number[] = [];
  for (let start = 0; start < outcomes.length; start += RUN_PAGES) {
    let accessed = 0;
    let resident = 0;
    for (let i = start; i < start + RUN_PAGES; i++) {
      if (outcomes[i] === Outcome.Absent || kindAt(readings, i) !== kind) continue;
      resident++;
      if (outcomes[i] >= FIRST_UNOBSERVED) continue;
      if (outcomes[i] === Outcome.Accessed || history.accessedIn[i] >= firstRound) {
        accessed += weightAt(readings, i);
      } else if (history.blindIn[i] >= firstRound) {
        tally.doubtful += weightAt(readings, i);
      }
    }
    if (resident === 0) continue;
    runs.push(packRun(history.runs[start / RUN_PAGES], resident, accessed));
    tally.accessed += accessed;
  }
  tally.runs.push(Float64Array.from(runs));
}
