// Adds up what each source has measured, and what the polls have seen, to a target's figures.
import { extended } from '../../model/extended.js';
import { byKind, MEMORY_KINDS, PAGE_BYTES, sumByName, totalOf } from '../../model/memory.js';
import type { ByKind, MemoryKind } from '../../model/memory.js';
import type { WindowEstimate, WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import { countedPart, coverageNow, type Counted } from '../rounds/counted.js';
import type { CacheSource } from '../source.js';
import { addUp } from './add-up.js';
import { cacheParts } from './cache-part.js';
import { NO_COVERAGE, unsampledCoverage, type Coverage } from './coverage.js';
import { NO_PAGES, unwatched, type Part } from './part.js';
import type { UsageHistory } from './usage-history.js';

export interface Measurements {
  readonly survey: Survey;
  readonly sampled?: Counted;
  readonly counted?: Counted;
  /** The kinds that go by the count, and not by the sample. */
  readonly countedKinds: readonly MemoryKind[];
  readonly usage: UsageHistory;
  readonly cache?: CacheSource;
  readonly windowsMs: readonly number[];
}

/** A source's memory, and its part of a window if it has watched that. */
interface Answer {
  readonly observed: ByKind;
  readonly part?: Part;
}

export function estimateWorkingSet(
  measured: Measurements,
  nowMs: number,
): WorkingSetView | undefined {
  const { survey, sampled, counted, countedKinds, usage, windowsMs } = measured;
  if (survey.mappedPages === undefined && sampled === undefined) return undefined;
  const sampledKinds = MEMORY_KINDS.filter((kind) => !countedKinds.includes(kind));
  const sources = [
    sourceOf(counted, countedKinds, measured),
    sourceOf(sampled, sampledKinds, measured),
  ];
  const coverage = MEMORY_KINDS.map(
    (kind, index) => sources[countedKinds.includes(kind) ? 0 : 1].coverage[index],
  );
  const isUnmapped = coverage.every((of) => of.mappedBytes === 0);
  const unmapped = byKind((kind) => (survey.unmappedPages?.[kind] ?? 0) * PAGE_BYTES);
  const residentBytes = byKind((kind, index) => coverage[index].mappedBytes + unmapped[kind]);
  const cached = measured.cache && cacheParts(measured.cache, windowsMs, unmapped, nowMs);
  const unobserved = MEMORY_KINDS.map((kind, index) =>
    extended(coverage[index].unobservedBytes, { page_cache: cached ? 0 : unmapped[kind] }),
  );

  const windows: WindowEstimate[] = [];
  const usages = windowsMs.map((_, window) => usage.over(window, nowMs));
  windowsMs.forEach((windowMs, window) => {
    const answers = sources.map(({ found, kinds, coverage }): Answer => {
      const [observed, measure] = [observedIn(coverage), found?.measures[window]];
      if (found === undefined || measure === undefined || kinds.length === 0)
        return { observed, part: cached && isUnmapped ? NO_PAGES : undefined };
      const { atMs: countedMs, freshMs } = found;
      const now = { windowMs, nowMs, countedMs, freshMs, kinds, coverage, usage: usages[window] };
      return { observed, part: countedPart(measure, now) };
    });
    const parts = partsOf(answers);
    if (parts === undefined) return;
    const estimate = addUp(
      cached ? [...parts, cached[window]] : parts,
      parts.find((part) => part.usage)?.usage ?? usages[window],
      aliasedBytes(survey, coverage),
      windows.at(-1),
    );
    const restsOnNothing =
      estimate.bytes + totalOf(estimate.coldBytes) === 0 && totalOf(residentBytes) > 0;
    if (!restsOnNothing) windows.push({ seconds: windowMs / 1000, ...estimate });
  });

  const sumOf = (amount: (of: Coverage) => number): number =>
    coverage.reduce((sum, of) => sum + amount(of), 0);
  const above = (pages: number, bytes: number): number => bytes + Math.round(pages) * PAGE_BYTES;
  const resident = totalOf(residentBytes);
  return {
    residentBytes,
    unobservedBytes: sumByName(unobserved),
    hugeBytes: sumOf((of) => of.hugeBytes),
    windows,
    sampledPages: sumOf((of) => of.sampledPages),
    ...(usage.last && {
      residentPeaks: usages.map(({ fallen, nonFileFallen }, window) => ({
        seconds: windowsMs[window] / 1000,
        bytes: above(fallen, resident),
        nonFileBytes: above(nonFileFallen, resident - residentBytes.file),
      })),
      peakResidentBytes: above(usage.fallenFromHighest, resident),
    }),
  };
}

/** The coverage is by kind, and empty for those that the source does not answer for. */
function sourceOf(
  found: Counted | undefined,
  kinds: readonly MemoryKind[],
  { survey, usage }: Measurements,
): { found?: Counted; kinds: readonly MemoryKind[]; coverage: readonly Coverage[] } {
  const all = found && kinds.length > 0 ? coverageNow(found, usage.last) : undefined;
  const pages = survey.distinctPages ?? survey.mappedPages;
  const coverage = MEMORY_KINDS.map((kind, index) =>
    kinds.includes(kind) ? (all?.[index] ?? unsampledCoverage(pages?.[kind] ?? 0)) : NO_COVERAGE,
  );
  return { found, kinds, coverage };
}

function observedIn(coverage: readonly Coverage[]): ByKind {
  return byKind((_, kind) => coverage[kind].observedBytes);
}

/** All of a source's memory may have been accessed if it has no part. Undefined if that is most. */
function partsOf(answers: readonly Answer[]): Part[] | undefined {
  const parts = answers.flatMap(({ part }) => part ?? []);
  const missing = answers.filter(({ part }) => part === undefined).map(({ observed }) => observed);
  const bytesOf = (amounts: readonly ByKind[]): number => totalOf(sumByName(amounts));
  if (parts.length === 0 || bytesOf(missing) > bytesOf(parts.map(({ observed }) => observed)))
    return undefined;
  const { ageMs } = parts[0];
  return parts.concat(missing.map((observed) => unwatched({ ...NO_PAGES, observed, ageMs })));
}

function aliasedBytes({ mappedPages }: Survey, coverage: readonly Coverage[]): number {
  const counted = coverage.reduce((sum, of) => sum + of.mappedBytes, 0);
  return mappedPages ? Math.max(0, totalOf(mappedPages) * PAGE_BYTES - counted) : 0;
}
