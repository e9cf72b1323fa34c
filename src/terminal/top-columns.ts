import { growthRows } from '../heatmap/breakdown.js';
import { formatTime, totalsOf, UNKNOWN, type Totals } from '../heatmap/figures.js';
import { footprintOf, formatPart } from '../heatmap/footprint.js';
import { ageSecondsOf, type TargetSnapshot } from '../model/snapshot.js';

const NARROWEST_COLUMN = 11;
const GROWTH_COLUMN = 17;

/** Bytes, but for the age. What is not known is undefined. */
export type Figures = Readonly<Partial<Record<Column['key'], number>>> &
  Pick<Totals, 'whyUnknown'> & { readonly looksLikeLeak?: boolean };

export interface Column {
  readonly key: keyof typeof TITLES;
  readonly title: string;
  readonly width: number;
}

/** In the order in which they are shown. */
const TITLES = {
  resident: 'RESIDENT',
  workingSet: 'WORKING SET',
  error: '±95%',
  cold: 'COLD',
  unobserved: 'UNOBSERVED',
  peak: 'PEAK RES',
  peakWorkingSet: 'PEAK WS',
  released: 'RELEASED',
  charged: 'CHARGED',
  kernel: 'KERNEL',
  swap: 'SWAP',
  limit: 'LIMIT',
  growth: 'GROWTH/MIN',
  age: 'AGE',
} as const;

/** A narrow screen gives these up from the left. */
export const LESSER: readonly Column['key'][] = ['error', 'cold', 'unobserved'];
/** Shown only if some target has them, and given up before the others, also from the left. */
export const FURTHER: readonly Column['key'][] = [
  'age',
  'released',
  'peakWorkingSet',
  'swap',
  'kernel',
  'limit',
  'peak',
  'charged',
  'growth',
];

export function figuresOf(
  { workingSet: view, charge, reportedMs, growth }: TargetSnapshot,
  windowSeconds: number | undefined,
): Figures {
  const { low, high, ...totals } = totalsOf(view, windowSeconds);
  const window = view?.windows.find(({ seconds }) => seconds === windowSeconds);
  return {
    ...totals,
    error: low === undefined || high === undefined ? undefined : (high - low) / 2,
    ...footprintOf({ workingSet: view, charge }),
    released: window?.releasedBytes,
    growth: growthRows(growth).length > 0 ? growth!.bytesPerSecond * 60 : undefined,
    looksLikeLeak: growth?.looksLikeLeak,
    age: window && ageSecondsOf(window, { reportedMs }),
  };
}

export function columnsFor(rows: readonly Figures[], windowSeconds: number | undefined): Column[] {
  const window = windowSeconds === undefined ? '' : ` ${formatTime(windowSeconds * 1000)}`;
  return (Object.keys(TITLES) as Column['key'][])
    .filter((key) => !FURTHER.includes(key) || rows.some((row) => row[key] !== undefined))
    .map((key) => {
      const title = TITLES[key] + (key === 'workingSet' ? window : '');
      return {
        key,
        title,
        width: key === 'growth' ? GROWTH_COLUMN : Math.max(title.length + 2, NARROWEST_COLUMN),
      };
    });
}

export function cellOf(figures: Figures, { key, width }: Column): string {
  if (key === 'workingSet' && figures.whyUnknown !== undefined) return UNKNOWN.padStart(width);
  const value = figures[key];
  if (value === undefined) return '-'.padStart(width);
  if (key === 'growth' && figures.looksLikeLeak)
    return `leak? ${formatPart(key, value)}`.padStart(width);
  return (key === 'age' ? formatTime(value * 1000) : formatPart(key, value)).padStart(width);
}
