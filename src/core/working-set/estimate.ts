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
import { NO_COVERAGE, type Coverage } from './coverage.js';
import type { Slice } from './slice.js';
import type { UsageHistory } from './usage-history.js';
import { estimatePaged, NO_PAGES, unwatched, type Part } from './window-estimate.js';

export interface Measurements {
  readonly survey: Survey;
  readonly slices: readonly Slice[];
  /** By kind, as the slices see it. */
  readonly sampled: readonly Coverage[];
  readonly counted?: Counted;
  /** The kinds that go by the count, and not by the slices. */
  readonly countedKinds: readonly MemoryKind[];
  readonly usage: UsageHistory;
  readonly cache?: CacheSource;
  readonly windowsMs: readonly number[];
  /** Results older than both their window and this are left out. */
  readonly freshMs: number;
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
  const { survey, slices, counted, countedKinds, usage, windowsMs, freshMs } = measured;
  if (survey.mappedPages === undefined && slices.length === 0) return undefined;
  const isCounted = (kind: number): boolean => countedKinds.includes(MEMORY_KINDS[kind]);
  const exact = (counted ? coverageNow(counted, usage.last) : measured.sampled).map((of, kind) =>
    isCounted(kind) ? of : NO_COVERAGE,
  );
  const sampled = measured.sampled.map((of, kind) => (isCounted(kind) ? NO_COVERAGE : of));
  const coverage = sampled.map((of, kind) => (isCounted(kind) ? exact[kind] : of));
  const unmapped = byKind((kind) => (survey.unmappedPages?.[kind] ?? 0) * PAGE_BYTES);
  const residentBytes = byKind((kind, index) => coverage[index].mappedBytes + unmapped[kind]);
  const cached = measured.cache && cacheParts(measured.cache, windowsMs, unmapped, nowMs);
  const unobserved = MEMORY_KINDS.map((kind, index) =>
    extended(coverage[index].unobservedBytes, { page_cache: cached ? 0 : unmapped[kind] }),
  );

  const windows: WindowEstimate[] = [];
  const usages = windowsMs.map((_, window) => usage.over(window, nowMs));
  windowsMs.forEach((windowMs, window) => {
    const oldestMs = nowMs - Math.max(windowMs, freshMs);
    const fresh = slices.filter(({ results }) => (results[window]?.atMs ?? -Infinity) > oldestMs);
    const now = { window, windowMs, nowMs, survey, countedKinds, usage: usages[window] };
    const measure = countedKinds.length > 0 ? counted?.measures[window] : undefined;
    const isAllCache = cached !== undefined && coverage.every((of) => of.mappedBytes === 0);
    const answers: Answer[] = [
      {
        observed: observedIn(exact),
        part:
          measure &&
          countedPart(measure, {
            ...now,
            coverage: exact,
            kinds: countedKinds,
            countedMs: counted!.atMs,
          }),
      },
      {
        observed: observedIn(sampled),
        part:
          fresh.length > 0 && countedKinds.length < MEMORY_KINDS.length
            ? estimatePaged(fresh, { ...now, coverage: sampled })
            : isAllCache
              ? NO_PAGES
              : undefined,
      },
    ];
    const parts = partsOf(answers);
    if (parts === undefined) return;
    const estimate = addUp(
      cached ? [...parts, cached[window]] : parts,
      answers[0].part?.usage ?? usages[window],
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
