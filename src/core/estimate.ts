// From the tallies of a panel's slices to bytes.
import { REASONS, type Survey } from './address-space.js';
import { accessedShareInterval } from './confidence.js';
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf } from './memory.js';
import type { ByKind, UnobservedReason } from './memory.js';
import type { Slice } from './slice.js';
import { addCoverage, addWindow, emptyCoverage, emptyWindow } from './tally.js';
import type { WindowEstimate, WorkingSetView } from './views.js';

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
    result.tallies.forEach((tally, kind) => addWindow(sums[kind], tally, slice.weightOf(tally)));
    span += result.span / slices.length;
  }

  let [below, above, doubtful, assumed, grown, shrunk] = [0, 0, 0, 0, 0, 0];
  const accessed = byKind((kind, index) => {
    const sum = sums[index];
    const observed = coverage.observed[kind];
    if (sum.pages === 0) {
      assumed += observed;
      return observed;
    }
    const bytesThen = (sum.population / sum.share) * PAGE_BYTES;
    const share = sum.accessed / sum.pages;
    const { low, high } = accessedShareInterval(sum);
    below += ((share - low) * bytesThen) ** 2;
    above += ((high - share) * bytesThen) ** 2;
    doubtful += (sum.doubtful / sum.pages) * bytesThen;
    // Memory that came or went since these slices measured may all have been accessed.
    const change = survey.mappedPages ? survey.mappedPages[kind] * PAGE_BYTES - bytesThen : 0;
    grown += Math.max(change, 0);
    shrunk += Math.max(-change, 0);
    // No more is called cold than these slices found so: the rest has been faulted in since.
    const notCold = observed - ((sum.observed - sum.accessed) / sum.pages) * bytesThen;
    assumed += Math.max(notCold - share * bytesThen, 0);
    // Windows are measured at different times, but a longer one holds all of a shorter one.
    const least = shorter ? observed - shorter.coldBytes[kind] : 0;
    return Math.min(Math.round(Math.max(share * bytesThen, notCold, least)), observed);
  });

  const observed = totalOf(coverage.observed);
  if (doubtful > observed / 2 && observed > 0) return undefined;
  const bytes = totalOf(accessed);
  const low = (bytes - Math.sqrt(below) - assumed - shrunk) / Math.max(span, 1);
  const high =
    (bytes + Math.sqrt(above)) / Math.min(span, 1) + doubtful + hiddenInTlb(survey, coverage);
  return {
    bytes,
    lowBytes: Math.max(0, Math.floor(low)),
    highBytes: Math.min(Math.ceil(Math.min(high, observed) + grown), totalOf(coverage.resident)),
    coldBytes: byKind((kind) => coverage.observed[kind] - accessed[kind]),
  };
}

/** A page whose translation stays cached is accessed without its bit being set again. */
function hiddenInTlb({ unflushedEntries = 0 }: Survey, { hugeBytes }: Coverage): number {
  return unflushedEntries * PAGE_BYTES + Math.min(hugeBytes, unflushedEntries * HUGE_PAGE_BYTES);
}
