import { AddressAxis } from '../heatmap/axis.js';
import { descending, formatTime, type Totals, totalsOf } from '../heatmap/figures.js';
import { toFrame } from '../heatmap/frame.js';
import { rasterize } from '../heatmap/raster.js';
import { targetName } from '../model/names.js';
import { printable } from '../model/printable.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes } from '../model/units.js';
import type { Paint } from './paint.js';
import { fit, widthOf } from './text.js';

export const SORT_KEYS = ['resident', 'workingSet', 'cold'] as const;
export type SortKey = (typeof SORT_KEYS)[number];
/** Lower than a full block, so that the strips of two targets do not run together. */
export const STRIP_BLOCK = '▆';

const FIGURE_WIDTH = 12;
const NARROWEST_NAME = 12;
const NARROWEST_STRIP = 10;

export interface TableOptions {
  readonly paint: Paint;
  readonly sort: SortKey;
  readonly windowSeconds: number | undefined;
  /** Names are cut only on a screen. */
  readonly screen?: { readonly columns: number; readonly rows: number };
}

interface Column {
  readonly key: keyof Totals | 'error';
  readonly title: string;
}

/** A heading, then one line for each target that fits. */
export function topTable(targets: readonly TargetSnapshot[], options: TableOptions): string[] {
  const { paint, sort, windowSeconds, screen } = options;
  const rows = targets
    .map((target) => {
      const totals = totalsOf(target.workingSet, windowSeconds);
      const { low, high } = totals;
      const error = low === undefined || high === undefined ? undefined : (high - low) / 2;
      return { target, name: printable(targetName(target)), figures: { ...totals, error } };
    })
    .sort((a, b) => descending(a.figures[sort], b.figures[sort]) || a.name.localeCompare(b.name))
    .slice(0, screen && Math.max(0, screen.rows - 1));

  const widestName = rows.reduce((widest, { name }) => Math.max(widest, widthOf(name)), 6);
  const { columns, nameWidth, stripWidth } = layOut(widestName, windowSeconds, screen?.columns);
  const titles = columns.map(({ key, title }) => {
    return (screen && key === sort ? `▾${title}` : title).padStart(FIGURE_WIDTH);
  });
  const stripTitle = fit('  HEAT BY ADDRESS', stripWidth + 2).trimEnd();
  return [
    paint.bold(fit('TARGET', nameWidth) + titles.join('') + (stripWidth > 0 ? stripTitle : '')),
    ...rows.map(({ target, name, figures }) => {
      const cells = columns.map(({ key }) => {
        const bytes = figures[key];
        return (bytes === undefined ? '-' : formatBytes(bytes)).padStart(FIGURE_WIDTH);
      });
      return fit(name, nameWidth) + cells.join('') + heatStrip(target, stripWidth, paint);
    }),
  ];
}

/** A narrow screen gives up the lesser columns first, and the strip last. */
function layOut(
  widestName: number,
  windowSeconds: number | undefined,
  screenWidth: number | undefined,
): { columns: Column[]; nameWidth: number; stripWidth: number } {
  const window = windowSeconds === undefined ? '' : ` ${formatTime(windowSeconds * 1000)}`;
  let columns: Column[] = [
    { key: 'resident', title: 'RESIDENT' },
    { key: 'workingSet', title: `USED${window}` },
    { key: 'error', title: '±95%' },
    { key: 'cold', title: 'COLD' },
    { key: 'unobserved', title: 'UNOBSERVED' },
  ];
  if (screenWidth === undefined) return { columns, nameWidth: widestName, stripWidth: 32 };

  const room = (): number => screenWidth - columns.length * FIGURE_WIDTH - 2;
  for (const lesser of ['error', 'cold', 'unobserved']) {
    if (room() >= NARROWEST_NAME + NARROWEST_STRIP) break;
    columns = columns.filter(({ key }) => key !== lesser);
  }
  const nameWidth = Math.min(widestName, Math.max(NARROWEST_NAME, Math.floor(room() * 0.6)));
  return { columns, nameWidth, stripWidth: Math.max(0, room() - nameWidth) };
}

function heatStrip({ regions }: TargetSnapshot, width: number, paint: Paint): string {
  if (!regions || width === 0) return '';
  const frames = [toFrame(regions, () => null)];
  const axis = new AddressAxis(frames);
  if (axis.pages === 0) return '';
  const cells = rasterize(frames, axis, { from: 0, to: axis.pages }, width);
  return `  ${paint.cells(cells, STRIP_BLOCK)}`;
}
