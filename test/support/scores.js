import { pagesIn } from '../../dist/model/ranges.js';

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export function pagesInBoth(ranges, others) {
  const overlap = (a, b) => Math.max(0, Math.min(a.end, b.end) - Math.max(a.start, b.start));
  return ranges.reduce((sum, a) => others.reduce((more, b) => more + overlap(a, b), sum), 0);
}

/** How well the accessed regions match the truly hot ranges, by address. */
export function scoreRegions(regions, hot) {
  const found = regions.filter(({ accesses }) => accesses > 0);
  const both = pagesInBoth(found, hot);
  const pages = pagesIn(found);
  return { pages, precision: pages > 0 ? both / pages : 0, recall: both / pagesIn(hot) };
}

/** The median of each score over several snapshots. */
export function medianScores(snapshots, hot) {
  const scores = snapshots.map(({ regions }) => scoreRegions(regions, hot));
  const of = (name) => median(scores.map((score) => score[name]));
  return { pages: of('pages'), precision: of('precision'), recall: of('recall') };
}
