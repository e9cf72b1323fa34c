import { AddressAxis } from '../heatmap/axis.js';
import { formatTime } from '../heatmap/figures.js';
import type { Frame } from '../heatmap/frame.js';
import { rasterize, timeSpanOf } from '../heatmap/raster.js';
import { PAGE_BYTES } from '../model/memory.js';
import { hexAddress, shortMappingName } from '../model/names.js';
import { printable } from '../model/printable.js';
import type { NamedMapping } from '../model/snapshot.js';
import { formatBytes } from '../model/units.js';
import { legend, type Paint } from './paint.js';
import { fit, widthOf } from './text.js';

const FEWEST_CELLS = 10;
const WIDEST_NAME = 20;

/** Addresses run down, without the gaps; time runs to the right. */
export function heatmapLines(
  frames: readonly Frame[],
  mappings: readonly NamedMapping[],
  { paint, columns, rows }: { paint: Paint; columns: number; rows: number },
): string[] {
  const axis = new AddressAxis(frames);
  if (axis.pages === 0) return [];
  const labels = rowLabels(axis, mappings, rows);
  const labelWidth = Math.max(...labels.map(widthOf)) + 1;
  const width = Math.max(FEWEST_CELLS, columns - labelWidth);

  const { startMs, endMs } = timeSpanOf(frames);
  const timeAt = (column: number): number => startMs + ((endMs - startMs) * column) / width;
  const picture = Array.from({ length: width }, (_, column) => {
    const [from, to] = [timeAt(column), timeAt(column + 1)];
    const inColumn = frames.filter((frame) => frame.startMs <= to && frame.endMs >= from);
    return rasterize(inColumn, axis, { from: 0, to: axis.pages }, rows);
  });

  const [first, last] = [startMs, endMs].map((ms) => formatTime(Math.max(0, ms)));
  const indent = ' '.repeat(labelWidth);
  return [
    `Heatmap: a row is ${formatBytes((axis.pages * PAGE_BYTES) / rows)}, with the gaps taken out`,
    ...labels.map((label, row) => {
      return paint.dim(fit(label, labelWidth)) + paint.cells(picture.map((cells) => cells[row]));
    }),
    paint.dim(indent + first + last.padStart(width - first.length)),
    indent + legend(paint),
  ];
}

/** The address in the middle of each row, and its mapping where that changes. */
function rowLabels(axis: AddressAxis, mappings: readonly NamedMapping[], rows: number): string[] {
  const bands = axis.bands(mappings);
  const pagesPerRow = axis.pages / rows;
  const showsPids = axis.processes > 1;
  let previous: unknown;
  const parts = Array.from({ length: rows }, (_, row) => {
    const { pid, page } = axis.pageAt((row + 0.5) * pagesPerRow);
    const band = bands.find(({ to }) => to > (row + 0.5) * pagesPerRow);
    const name = band === previous || band?.name === undefined ? '' : shortMappingName(band.name);
    previous = band;
    return { name: printable(name), address: (showsPids ? `${pid}:` : '') + hexAddress(page) };
  });
  const nameWidth = Math.min(WIDEST_NAME, Math.max(...parts.map(({ name }) => widthOf(name))));
  const addressWidth = Math.max(...parts.map(({ address }) => address.length));
  return parts.map(({ name, address }) => {
    return (nameWidth > 0 ? `${fit(name, nameWidth)} ` : '') + address.padStart(addressWidth);
  });
}
