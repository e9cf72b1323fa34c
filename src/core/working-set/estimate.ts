// Adds up what each source has measured, and what the polls have seen, to a target's figures.
import { extended } from '../../model/extended.js';
import { byKind, MEMORY_KINDS, PAGE_BYTES, sumByName, totalOf } from '../../model/memory.js';
import type { ByKind, UnobservedReason } from '../../model/memory.js';
import type { WindowEstimate, WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import { addUp } from './add-up.js';
import { estimateCoverage, type BytesByReason, type Coverage } from './coverage.js';
import type { Slice } from './slice.js';
import type { UsageHistory } from './usage-history.js';
import { estimatePaged, NO_PAGES, type Part } from './window-estimate.js';

/** A source that answers for some of the bytes that the page source cannot observe. */
export interface FurtherSource {
  readonly reasons: readonly UnobservedReason[];
  /** By window, for as much of those bytes as it has watched. */
  parts(blockedBytes: ByKind, nowMs: number): readonly (Part | undefined)[];
}

export interface Measurements {
  readonly survey: Survey;
  readonly slices: readonly Slice[];
  readonly usage: UsageHistory;
  readonly further: readonly FurtherSource[];
  readonly windowsMs: readonly number[];
  /** Results older than both their window and this are left out. */
  readonly freshMs: number;
}

export function blockedBytes(
  unobserved: readonly BytesByReason[],
  reasons: readonly UnobservedReason[],
): ByKind {
  return byKind((_, kind) =>
    reasons.reduce((sum, reason) => sum + (unobserved[kind][reason] ?? 0), 0),
  );
}

export function estimateWorkingSet(
  measured: Measurements,
  nowMs: number,
): WorkingSetView | undefined {
  const { survey, slices, usage, windowsMs, freshMs } = measured;
  if (survey.mappedPages === undefined && slices.length === 0) return undefined;
  const coverage = estimateCoverage(survey, slices);
  const unmapped = byKind((kind) => (survey.unmappedPages?.[kind] ?? 0) * PAGE_BYTES);
  const residentBytes = byKind((kind, index) => coverage[index].mappedBytes + unmapped[kind]);
  const unobserved = MEMORY_KINDS.map((kind, index) =>
    extended(coverage[index].unobservedBytes, { page_cache: unmapped[kind] }),
  );
  const further = measured.further.flatMap((source) =>
    takeOver(source, unobserved, windowsMs.length, nowMs),
  );

  const windows: WindowEstimate[] = [];
  const usages = windowsMs.map((_, window) => usage.over(window, nowMs));
  windowsMs.forEach((windowMs, window) => {
    const oldestMs = nowMs - Math.max(windowMs, freshMs);
    const fresh = slices.filter(({ results }) => (results[window]?.atMs ?? -Infinity) > oldestMs);
    const now = { window, windowMs, nowMs, survey, coverage, usage: usages[window] };
    const isAllCache = further.length > 0 && coverage.every((of) => of.mappedBytes === 0);
    const paged = fresh.length > 0 ? estimatePaged(fresh, now) : isAllCache ? NO_PAGES : undefined;
    if (paged === undefined) return;
    const parts = [paged, ...further.map((byWindow) => byWindow[window])];
    const estimate = addUp(
      parts,
      usages[window],
      paged.vanishedIdle,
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

/**
 * Moves what the source has watched out of `unobserved`, and returns its part of each window, if it
 * has any. Where it has not watched a longer window yet, all that was cold may have been accessed.
 */
function takeOver(
  source: FurtherSource,
  unobserved: BytesByReason[],
  windows: number,
  nowMs: number,
): Part[][] {
  const measured = source.parts(blockedBytes(unobserved, source.reasons), nowMs);
  let shorter = measured[0];
  if (shorter === undefined) return [];

  MEMORY_KINDS.forEach((kind, index) => {
    let left = measured[0]!.observed[kind];
    for (const reason of source.reasons) {
      const taken = Math.min(left, unobserved[index][reason] ?? 0);
      unobserved[index][reason] = (unobserved[index][reason] ?? 0) - taken;
      left -= taken;
    }
  });
  const parts: Part[] = [];
  for (let window = 0; window < windows; window++) {
    const cold: number = totalOf(shorter.observed) - totalOf(shorter.accessed);
    const unwatched = { widening: { partly_watched: cold }, fileDoubt: cold };
    parts.push((shorter = measured[window] ?? { ...shorter, ...unwatched }));
  }
  return [parts];
}

function aliasedBytes({ mappedPages }: Survey, coverage: readonly Coverage[]): number {
  const counted = coverage.reduce((sum, of) => sum + of.mappedBytes, 0);
  return mappedPages ? Math.max(0, totalOf(mappedPages) * PAGE_BYTES - counted) : 0;
}
