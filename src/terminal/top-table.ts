import { AddressAxis } from '../heatmap/axis.js';
import { descending } from '../heatmap/figures.js';
import { toFrame } from '../heatmap/frame.js';
import { rasterize } from '../heatmap/raster.js';
import { targetName } from '../model/names.js';
import { printable } from '../model/printable.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import type { Paint } from './paint.js';
import { fit, widthOf } from './text.js';
import {
  cellOf,
  type Column,
  columnsFor,
  type Figures,
  figuresOf,
  FURTHER,
  LESSER,
} from './top-columns.js';

export const SORT_KEYS = ['resident', 'workingSet', 'cold'] as const;
export type SortKey = (typeof SORT_KEYS)[number];
/** Lower than a full block, so that the strips of two targets do not run together. */
export const STRIP_BLOCK = '▆';

const NARROWEST_NAME = 12;
const NARROWEST_STRIP = 10;
const ROOMY_STRIP = 24;
const ROOMY_NAME = 28;

export interface TableOptions {
  readonly paint: Paint;
  readonly sort: SortKey;
  readonly windowSeconds: number | undefined;
  /** By id, for targets that are waiting for their first figure. */
  readonly secondsLeft?: ReadonlyMap<string, number>;
  /** Give a narrow screen to the peaks and the charge, in place of the usual columns. */
  readonly showsFurther?: boolean;
  /** Names are cut only on a screen. */
  readonly screen?: { readonly columns: number; readonly rows: number };
}

/** A heading, then one line for each target that fits. */
export function topTable(targets: readonly TargetSnapshot[], options: TableOptions): string[] {
  const { paint, sort, windowSeconds, screen } = options;
  const rows = targets
    .map((target) => ({
      target,
      name: printable(targetName(target)),
      figures: figuresOf(target, windowSeconds),
    }))
    .sort((a, b) => descending(a.figures[sort], b.figures[sort]) || a.name.localeCompare(b.name))
    .slice(0, screen && Math.max(0, screen.rows - 1));

  const widestName = rows.reduce((widest, { name }) => Math.max(widest, widthOf(name)), 6);
  const wanted = columnsFor(
    rows.map(({ figures }) => figures),
    windowSeconds,
  );
  const { columns, nameWidth, stripWidth } = layOut(wanted, widestName, options);
  const titles = columns.map(({ key, title, width }) => {
    return (screen && key === sort ? `▾${title}` : title).padStart(width);
  });
  const stripTitle = fit('  HEAT BY ADDRESS', stripWidth + 2).trimEnd();
  return [
    paint.bold(fit('TARGET', nameWidth) + titles.join('') + (stripWidth > 0 ? stripTitle : '')),
    ...rows.map(({ target, name, figures }) => {
      const cells = cellsOf(figures, columns, options.secondsLeft?.get(target.id));
      return fit(name, nameWidth) + cells + heatStrip(target, stripWidth, paint);
    }),
  ];
}

/** While a target is being measured, a note takes the place of the figures that rest on samples. */
function cellsOf(
  figures: Figures,
  columns: readonly Column[],
  secondsLeft: number | undefined,
): string {
  const cells = columns.map((column) => cellOf(figures, column));
  if (secondsLeft === undefined) return cells.join('');
  const covered = columns.filter(({ key }) => key === 'workingSet' || LESSER.includes(key));
  const width = covered.reduce((sum, column) => sum + column.width, 0);
  const when = secondsLeft > 0 ? `in ${formatDuration(secondsLeft * 1000)}` : 'soon';
  const note = [`  measuring: first figure ${when}`, `  figure ${when}`].find(
    (text) => text.length <= width,
  );
  cells.splice(columns.indexOf(covered[0]), covered.length, fit(note ?? when, width));
  return cells.join('');
}

/** A narrow screen gives up the lesser columns first, and the strip last. */
function layOut(
  wanted: Column[],
  widestName: number,
  { screen, showsFurther }: TableOptions,
): { columns: Column[]; nameWidth: number; stripWidth: number } {
  let columns = wanted;
  if (screen === undefined) return { columns, nameWidth: widestName, stripWidth: 32 };

  const room = (): number =>
    screen.columns - 2 - columns.reduce((sum, { width }) => sum + width, 0);
  const giveUp = (keys: readonly Column['key'][], wantedRoom: number): void => {
    for (const lesser of keys) {
      if (room() < wantedRoom) columns = columns.filter(({ key }) => key !== lesser);
    }
  };
  const roomyName = Math.min(widestName, ROOMY_NAME);
  if (showsFurther) {
    giveUp([...LESSER, ...FURTHER], roomyName);
    return { columns, nameWidth: Math.min(widestName, room() + 2), stripWidth: 0 };
  }
  giveUp(FURTHER, roomyName + ROOMY_STRIP);
  giveUp(LESSER, NARROWEST_NAME + NARROWEST_STRIP);
  const nameWidth = Math.min(
    widestName,
    Math.max(NARROWEST_NAME, Math.floor(room() * 0.6)),
    room() + 2,
  );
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
