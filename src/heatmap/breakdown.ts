// A breakdown and a growth in words, for the terminal and the page alike.
import type { Breakdown, BreakdownRow, Growth } from '../model/breakdown.js';
import { printable } from '../model/printable.js';
import { formatBytes, formatDuration } from '../model/units.js';

/** Slower than this is no growth to speak of. */
const NOTABLE_BYTES_PER_SECOND = 2 ** 20 / 600;

export function perMinute(bytesPerSecond = 0): string {
  if (Math.abs(bytesPerSecond) < NOTABLE_BYTES_PER_SECOND) return '';
  return `${bytesPerSecond > 0 ? '+' : ''}${formatBytes(bytesPerSecond * 60)}/min`;
}

function inUse({ bytes, lowBytes, highBytes }: BreakdownRow): string {
  const doubtBytes = Math.max(highBytes - bytes, bytes - lowBytes);
  return (
    formatBytes(bytes) +
    (doubtBytes > Math.max(bytes * 0.02, 2 ** 20) ? ` ± ${formatBytes(doubtBytes)}` : '')
  );
}

/** The heads come first. All but the first and the last column are sizes. */
export function breakdownCells({ by, seconds, rows }: Breakdown): string[][] {
  const hasUnobserved = rows.some(({ unobservedBytes }) => unobservedBytes > 0);
  const heads = [by.toUpperCase(), 'RESIDENT', `IN USE ${formatDuration(seconds * 1000)}`, 'COLD'];
  const lines = rows.map((row) => [
    printable(row.name),
    formatBytes(row.residentBytes),
    inUse(row),
    formatBytes(row.coldBytes),
    ...(hasUnobserved ? [formatBytes(row.unobservedBytes)] : []),
    perMinute(row.bytesPerSecond) ||
      (row.isCache && row.coldBytes >= 2 ** 20 ? 'page cache: can be dropped' : ''),
  ]);
  return [[...heads, ...(hasUnobserved ? ['UNOBSERVED'] : []), 'GROWTH'], ...lines];
}

/** A name, an amount and a note, or nothing if it does not grow. */
export function growthRows(
  growth: Growth | null | undefined,
  breakdown?: Breakdown | null,
): [string, string, string][] {
  if (!growth || growth.bytesPerSecond < NOTABLE_BYTES_PER_SECOND) return [];
  const { bytesPerSecond, coldShare, looksLikeLeak } = growth;
  const fastest = breakdown?.rows.find((row) => (row.bytesPerSecond ?? 0) > bytesPerSecond / 2);
  const notes = [
    fastest && `mostly in ${printable(fastest.name)}`,
    coldShare !== null && `${Math.round(coldShare * 100)}% of it goes cold`,
    looksLikeLeak && `this looks like a leak${breakdown ? '' : ': --by mapping says where'}`,
    !looksLikeLeak &&
      coldShare !== null &&
      coldShare < 0.5 &&
      'a collector that walks dead objects would keep a leak warm too',
  ];
  return [['growing', perMinute(bytesPerSecond), notes.filter(Boolean).join('; ')]];
}
