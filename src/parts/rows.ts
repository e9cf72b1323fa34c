// From the tallies of each part to rows that add up to a target's figures. Pure.
import { coverageOf, measureWindow, type Reading } from '../core/rounds/measure.js';
import type { Count, Tally } from '../core/source.js';
import type { WindowUsage } from '../core/working-set/usage-history.js';
import type { BreakdownRow } from '../model/breakdown.js';
import { PAGE_BYTES, totalOf } from '../model/memory.js';
import type { WindowEstimate, WorkingSetView } from '../model/views.js';

const MIB = 2 ** 20;
/** The largest few rows stand by themselves from the one size, and many more from the other. */
const KEPT = { few: 12, fewBytes: MIB, many: 200, manyBytes: 8 * MIB };
const AMOUNTS = [
  'residentBytes',
  'bytes',
  'lowBytes',
  'highBytes',
  'coldBytes',
  'unobservedBytes',
] as const;

export const bytesIn = (tallies: readonly Tally[]): number =>
  tallies.reduce((pages, tally) => pages + tally.pages, 0) * PAGE_BYTES;
const sumOf = (rows: readonly BreakdownRow[], amount: (typeof AMOUNTS)[number]): number =>
  rows.reduce((sum, row) => sum + row[amount], 0);

export interface Window {
  readonly reading: Reading & { readonly count: Count };
  readonly windowMs: number;
  readonly shortestMs: number;
  readonly usage: WindowUsage;
}

/** A part is measured as its whole target is. */
export function rowOf(name: string, tallies: readonly Tally[], window: Window): BreakdownRow {
  const reading = { ...window.reading, count: { ...window.reading.count, tallies } };
  const { accessed, proven, surelyCold } = measureWindow(reading, window.windowMs, window.usage)!;
  const observedBytes = coverageOf(reading, window.shortestMs).reduce(
    (sum, of) => sum + of.observedBytes,
    0,
  );
  const residentBytes = bytesIn(tallies);
  const bytes = Math.min(Math.round(totalOf(accessed)), observedBytes);
  return {
    name,
    residentBytes,
    bytes,
    lowBytes: Math.min(Math.floor(totalOf(proven)), bytes),
    highBytes: Math.max(Math.ceil(observedBytes - totalOf(surelyCold)), bytes),
    coldBytes: observedBytes - bytes,
    unobservedBytes: residentBytes - observedBytes,
    isCache: tallies.every(({ kind }) => kind === 'file'),
  };
}

export function joined(name: string, rows: readonly BreakdownRow[]): BreakdownRow {
  const amounts = Object.fromEntries(AMOUNTS.map((amount) => [amount, sumOf(rows, amount)]));
  return {
    name,
    ...(amounts as Record<(typeof AMOUNTS)[number], number>),
    isCache: rows.every(({ isCache }) => isCache),
  };
}

/** The coldest first, and the small ones gathered into one at the end. */
export function gathered(rows: readonly BreakdownRow[]): BreakdownRow[] {
  const sizeOf = (row: BreakdownRow): number => Math.max(row.residentBytes, row.bytes);
  const bySize = rows.filter(sizeOf).sort((a, b) => sizeOf(b) - sizeOf(a));
  const kept = bySize.filter(
    (row, rank) =>
      rank < KEPT.many && sizeOf(row) >= (rank < KEPT.few ? KEPT.fewBytes : KEPT.manyBytes),
  );
  const small = bySize.slice(kept.length);
  const rest = small.length > 1 ? [joined(`${small.length} smaller ones`, small)] : small;
  return [...kept, ...rest].sort((a, b) => b.coldBytes - a.coldBytes);
}

/** Adds what the target's figures hold beyond the rows: as `restName`, and what has been released. */
export function completed(
  rows: readonly BreakdownRow[],
  view: WorkingSetView,
  { releasedBytes = 0, highBytes, coldBytes: coldByKind }: WindowEstimate,
  restName: string,
): BreakdownRow[] {
  const beyond = (total: number, amount: (typeof AMOUNTS)[number], most = Infinity): number =>
    Math.min(Math.max(total - sumOf(rows, amount), 0), most);
  const residentBytes = beyond(totalOf(view.residentBytes), 'residentBytes');
  const unobservedBytes = beyond(totalOf(view.unobservedBytes), 'unobservedBytes', residentBytes);
  const coldBytes = beyond(totalOf(coldByKind), 'coldBytes', residentBytes - unobservedBytes);
  const bytes = residentBytes - unobservedBytes - coldBytes;
  const mostBytes = Math.max(bytes, beyond(highBytes, 'bytes', bytes + coldBytes));
  return [
    ...rows,
    {
      name: restName,
      residentBytes,
      bytes,
      lowBytes: 0,
      highBytes: mostBytes,
      coldBytes,
      unobservedBytes,
    },
    {
      ...joined('released since', []),
      bytes: releasedBytes,
      highBytes: releasedBytes,
      isCache: false,
    },
  ];
}
