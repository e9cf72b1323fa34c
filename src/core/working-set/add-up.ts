// One window's figure and interval, from each source's part and from the polls.
import { byKind, PAGE_BYTES, sumByName, totalOf } from '../../model/memory.js';
import type { WideningCause, WindowEstimate } from '../../model/views.js';
import type { WindowUsage } from './usage-history.js';
import type { Part } from './part.js';

/** Stacks and heaps come and go by a few pages in any program. That only widens the interval. */
const LEAST_RELEASED_BYTES = 2 ** 20;
const LEAST_NAMED_WIDENING = 0.01;

/**
 * The truth is the most accessed memory that was resident at one time. What is cold now was
 * resident and idle throughout, so the truth is at most the window's peak less that. It is at least
 * the largest growth within the window, as memory is faulted in by being accessed.
 */
export function addUp(
  parts: readonly Part[],
  usage: WindowUsage,
  aliased: number,
  shorter: WindowEstimate | undefined,
): Omit<WindowEstimate, 'seconds'> {
  const sumOf = (amount: (part: Part) => number): number =>
    parts.reduce((sum, part) => sum + amount(part), 0);
  const observed = byKind((kind) => sumOf((part) => part.observed[kind]));
  const accessed = byKind((kind) => {
    // Windows are measured at different times, but a longer one holds all of a shorter one.
    const least = shorter ? observed[kind] - shorter.coldBytes[kind] : 0;
    const measured = sumOf((part) => part.accessed[kind]);
    return Math.min(Math.max(measured, least), observed[kind]);
  });
  const coldBytes = byKind((kind) => observed[kind] - accessed[kind]);
  const inUse = totalOf(accessed);
  const fallen = usage.fallen * PAGE_BYTES;
  const risen = usage.risen * PAGE_BYTES;

  const vanishedIdle = sumOf((part) => part.vanishedIdle ?? 0);
  const likelyReleased = Math.max(fallen - vanishedIdle, Math.min(risen - inUse, fallen));
  const released = likelyReleased < LEAST_RELEASED_BYTES ? 0 : Math.round(likelyReleased);
  const releasedBytes = Math.max(released, shorter?.releasedBytes ?? 0);
  const bytes = inUse + releasedBytes;

  const widening = sumByName<WideningCause>(parts.map((part) => part.widening));
  const evicted = widening.released ?? 0;
  widening.released = 0;
  widening.no_trace = totalOf(
    byKind((kind) => Math.min(usage.traceless[kind] * PAGE_BYTES, coldBytes[kind])),
  );
  const below = Math.hypot(...parts.map((part) => part.samplingBelow));
  const above = Math.hypot(...parts.map((part) => part.samplingAbove));
  // Where pages are mapped more than once, the resident size is itself an estimate.
  const mostInUse = Math.min(
    inUse + above + totalOf(widening),
    totalOf(observed) + Math.min(above, aliased),
  );
  widening.sharing = Math.max(0, mostInUse - totalOf(observed));
  widening.released = Math.max(0, usage.mostFallen * PAGE_BYTES - releasedBytes) + evicted;
  // A longer window holds all of a shorter one.
  const leastInUse = Math.min(
    (shorter?.highBytes ?? 0) - releasedBytes - widening.released,
    totalOf(observed),
  );
  const high = Math.max(mostInUse, leastInUse) + releasedBytes + widening.released;
  const low = Math.max(sumOf((part) => part.proven) - below, risen, shorter?.lowBytes ?? 0);

  // These two are what lets the upper end pass the resident size, so then any amount is named.
  const passes = high > totalOf(observed) + releasedBytes;
  const isNamed = (cause: string, amount: number): boolean =>
    amount > high * LEAST_NAMED_WIDENING ||
    (passes && amount > 0 && ['released', 'sharing'].includes(cause));
  const named = Object.entries(widening)
    .map(([cause, amount]) => [cause, Math.ceil(Math.min(amount, high - bytes))] as const)
    .filter(([cause, amount]) => isNamed(cause, amount));
  const ageMs =
    sumOf((part) => part.ageMs * totalOf(part.observed)) / totalOf(observed) || parts[0].ageMs;
  const mostColdFile = Math.min(coldBytes.file, shorter?.lowColdFileBytes ?? Infinity);
  const coldFile = Math.min(surelyColdFile(parts, usage), mostColdFile);
  return {
    bytes,
    lowBytes: Math.floor(Math.min(Math.max(low, 0), bytes)),
    highBytes: Math.ceil(high),
    coldBytes,
    lowColdFileBytes: Math.floor(Math.max(coldFile, coldBytes.file - (high - bytes))),
    releasedBytes,
    ageSeconds: Math.round(ageMs) / 1000,
    wideningBytes: Object.fromEntries(named),
  };
}

/** Doubt about a heap, or about memory that has gone, does not make idle page cache less idle. */
function surelyColdFile(parts: readonly Part[], usage: WindowUsage): number {
  let [mapped, unmapped] = [0, 0];
  for (const { observed, accessed, fileDoubt, isUnmapped } of parts) {
    const cold = Math.max(0, observed.file - accessed.file - fileDoubt);
    if (isUnmapped) unmapped += cold;
    else mapped += cold;
  }
  // A file that was used through a mapping stays cached once that has gone.
  const leftBehind = Math.max(0, usage.fallen - usage.nonFileFallen) * PAGE_BYTES;
  return (
    Math.max(0, mapped - usage.traceless.file * PAGE_BYTES) + Math.max(0, unmapped - leftBehind)
  );
}
