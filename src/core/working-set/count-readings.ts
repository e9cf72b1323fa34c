// From the readings of one look at a slice to its byKind, one for each kind of memory.
import { MEMORY_KINDS, type ByKind } from '../../model/memory.js';
import { FIRST_UNOBSERVED, Outcome, Trait, type Readings } from '../address-space.js';
import { packRun } from './confidence.js';
import { emptyCoverage, emptyWindow, type CoverageCounts, type WindowCounts } from './counts.js';
import { RUN_PAGES, type PageHistory } from './page-history.js';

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
): CoverageCounts[] {
  const { outcomes, traits } = readings;
  const byKind = MEMORY_KINDS.map(emptyCoverage);
  for (let i = 0; i < outcomes.length; i++) {
    if (outcomes[i] === Outcome.Absent) continue;
    const counts = byKind[kindAt(readings, i)];
    const weight = weightAt(readings, i);
    counts.pages++;
    if (outcomes[i] >= FIRST_UNOBSERVED) {
      counts.unobserved[outcomes[i] - FIRST_UNOBSERVED] += weight;
    } else {
      counts.observed += weight;
      if (traits !== undefined && traits[i] & Trait.Huge) counts.huge += weight;
    }
  }
  byKind.forEach((counts, kind) => {
    counts.share = share;
    counts.population = mappedPages ? mappedPages[MEMORY_KINDS[kind]] * share : counts.pages;
  });
  return byKind;
}

/** Counts the window that runs from the start of `firstRound` to these readings. */
export function countWindow(
  readings: Readings,
  history: PageHistory,
  firstRound: number,
  coverage: readonly CoverageCounts[],
): WindowCounts[] {
  return coverage.map(({ share, population, pages, observed }, kind) => {
    const counts = emptyWindow();
    Object.assign(counts, { share, population, pages, observed });
    if (pages > 0) countRuns(counts, readings, history, firstRound, kind);
    return counts;
  });
}

function countRuns(
  counts: WindowCounts,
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
        counts.doubtful += weightAt(readings, i);
      }
    }
    if (resident === 0) continue;
    runs.push(packRun(history.runs[start / RUN_PAGES], resident, accessed));
    counts.accessed += accessed;
  }
  counts.runs.push(Float64Array.from(runs));
}
