// From the byKind of a panel's slices to bytes.
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf } from '../../model/memory.js';
import type { ByKind, UnobservedReason } from '../../model/memory.js';
import type { WindowEstimate, WorkingSetView } from '../../model/views.js';
import { REASONS, type Survey } from '../address-space.js';
import { addCoverage, addWindow, emptyCoverage, emptyWindow } from './counts.js';
import { estimateKind, type KindEstimate } from './kind-estimate.js';
import type { Slice } from './slice.js';

const HUGE_PAGE_BYTES = 512 * PAGE_BYTES;

interface Coverage {
  readonly resident: ByKind;
  readonly observed: ByKind;
  readonly unobserved: Partial<Record<UnobservedReason, number>>;
  readonly hugeBytes: number;
  readonly sampledPages: number;
}

/** Results older than both their window and `freshMs` are left out. */
export function estimateWorkingSet(
  survey: Survey,
  slices: readonly Slice[],
  windowsMs: readonly number[],
  nowMs: number,
  freshMs: number,
): WorkingSetView | undefined {
  if (survey.mappedPages === undefined && slices.length === 0) return undefined;
  const coverage = estimateCoverage(survey, slices);
  const windows: WindowEstimate[] = [];
  windowsMs.forEach((windowMs, window) => {
    const oldestMs = nowMs - Math.max(windowMs, freshMs);
    const measured = slices.filter(
      (slice) => (slice.results[window]?.atMs ?? -Infinity) > oldestMs,
    );
    const estimate = estimateWindow(survey, coverage, measured, window, windows.at(-1));
    if (estimate !== undefined) windows.push({ seconds: windowMs / 1000, ...estimate });
  });
  const { resident, unobserved, hugeBytes, sampledPages } = coverage;
  return { residentBytes: resident, unobservedBytes: unobserved, hugeBytes, windows, sampledPages };
}

/** Splits what is resident into observed and unobserved, in whole bytes that add up. */
function estimateCoverage(survey: Survey, slices: readonly Slice[]): Coverage {
  const unobserved: Partial<Record<UnobservedReason, number>> = {};
  const observed = { anon: 0, file: 0, shmem: 0 };
  let hugeBytes = 0;
  let sampledPages = 0;

  const resident = byKind((kind, index) => {
    const sum = emptyCoverage();
    for (const slice of slices)
      addCoverage(sum, slice.coverage[index], slice.weightOf(slice.coverage[index]));
    const pagesThen = sum.pages > 0 ? sum.population / sum.share : 0;
    const pagesNow = survey.mappedPages?.[kind] ?? pagesThen;
    // What came since the slices' last looks is not in their sample yet.
    const pagesSampled = Math.min(pagesNow, pagesThen);
    const bytesOf = (weight: number): number =>
      weight > 0 ? Math.round((weight / sum.pages) * pagesSampled * PAGE_BYTES) : 0;

    let total = (observed[kind] = bytesOf(sum.observed));
    const addUnobserved = (reason: UnobservedReason, bytes: number): void => {
      if (bytes > 0) unobserved[reason] = (unobserved[reason] ?? 0) + bytes;
      total += bytes;
    };
    REASONS.forEach((reason, i) => addUnobserved(reason, bytesOf(sum.unobserved[i])));
    const uniqueShare = pagesSampled > 0 ? total / PAGE_BYTES / pagesSampled : 1;
    addUnobserved('unsampled', Math.round((pagesNow - pagesSampled) * uniqueShare) * PAGE_BYTES);
    addUnobserved('page_cache', (survey.unmappedPages?.[kind] ?? 0) * PAGE_BYTES);
    hugeBytes += bytesOf(sum.huge);
    sampledPages += Math.round(sum.pages);
    return total;
  });
  return { resident, observed, unobserved, hugeBytes, sampledPages };
}

function estimateWindow(
  survey: Survey,
  coverage: Coverage,
  slices: readonly Slice[],
  window: number,
  shorter: WindowEstimate | undefined,
): Omit<WindowEstimate, 'seconds'> | undefined {
  if (slices.length === 0) return undefined;
  const sums = MEMORY_KINDS.map(emptyWindow);
  let span = 0;
  for (const slice of slices) {
    const result = slice.results[window]!;
    result.byKind.forEach((counts, kind) => addWindow(sums[kind], counts, slice.weightOf(counts)));
    span += result.span / slices.length;
  }

  const kinds = MEMORY_KINDS.map((kind, index) =>
    estimateKind(sums[index], {
      observedBytes: coverage.observed[kind],
      mappedBytes: survey.mappedPages && survey.mappedPages[kind] * PAGE_BYTES,
      residentBytes: coverage.resident[kind],
    }),
  );
  const total = (part: keyof KindEstimate): number => kinds.reduce((sum, of) => sum + of[part], 0);
  const observed = totalOf(coverage.observed);
  if (total('unjudged') > observed / 2 && observed > 0) return undefined;

  const accessed = byKind((kind, index) => {
    // Windows are measured at different times, but a longer one holds all of a shorter one.
    const least = shorter ? coverage.observed[kind] - shorter.coldBytes[kind] : 0;
    return Math.min(Math.round(Math.max(kinds[index].accessed, least)), coverage.observed[kind]);
  });
  const bytes = totalOf(accessed);
  const below = Math.hypot(...kinds.map((of) => of.samplingBelow));
  const above = Math.hypot(...kinds.map((of) => of.samplingAbove));
  const low = (bytes - below - total('maybeIdle')) / Math.max(span, 1);
  const high =
    (bytes + above) / Math.min(span, 1) + total('maybeAccessed') + hiddenInTlb(survey, coverage);
  const highest = totalOf(coverage.resident);
  return {
    bytes,
    lowBytes: Math.max(0, Math.floor(low)),
    highBytes: Math.min(Math.ceil(Math.min(high, observed) + total('grown')), highest),
    coldBytes: byKind((kind) => coverage.observed[kind] - accessed[kind]),
  };
}

/** A page whose translation stays cached is accessed without its bit being set again. */
function hiddenInTlb({ unflushedEntries = 0 }: Survey, { hugeBytes }: Coverage): number {
  return unflushedEntries * PAGE_BYTES + Math.min(hugeBytes, unflushedEntries * HUGE_PAGE_BYTES);
}
