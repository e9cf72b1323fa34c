// The text in and around the heatmap.
import type { Extent } from '../../heatmap/axis.js';
import { bytesOf, formatShare, formatTime } from '../../heatmap/figures.js';
import type { Frame, Span } from '../../heatmap/frame.js';
import { colourOf } from '../../heatmap/palette.js';
import { PAGE_BYTES } from '../../model/memory.js';
import { explainUnobserved, hexAddress, shortMappingName } from '../../model/names.js';
import { formatBytes } from '../../model/units.js';
import type { Clock } from './clock.js';
import { element, percent } from './dom.js';
import { heatName, type Picture } from './picture.js';

const LINE_PIXELS = 15;
/** Letters are lower than their line, so a label fits a band that is a little too low. */
const LINE_OVERHANG_PIXELS = 5;
const PIXELS_PER_TICK = 120;

export const cssColour = (rate: number): string => `rgb(${colourOf(rate).join()})`;

/** A button for each mapping that is tall enough to see. Its key is its place among the bands. */
export function bandLabels({ bands, axis }: Picture, view: Extent, pixels: number): HTMLElement[] {
  const pages = view.to - view.from;
  const showsPids = axis.processes > 1;
  return bands.flatMap((band, index) => {
    const [from, to] = [Math.max(band.from, view.from), Math.min(band.to, view.to)];
    const height = ((to - from) / pages) * pixels;
    if (height < 3) return [];
    const address = hexAddress(band.start);
    const name = band.name === undefined ? address : shortMappingName(band.name);
    const size = formatBytes((band.to - band.from) * PAGE_BYTES);
    const lines = [
      element('span', 'name', name),
      element('span', 'note', showsPids ? `${size}, pid ${band.pid}` : size),
      ...(band.name === undefined ? [] : [element('span', 'note address', address)]),
    ];
    const button = element(
      'button',
      '',
      ...lines.slice(0, Math.floor((height + LINE_OVERHANG_PIXELS) / LINE_PIXELS)),
    );
    button.dataset.key = `${index}`;
    button.title = `${band.name || name}, ${size}`;
    button.style.top = percent((from - view.from) / pages);
    button.style.height = percent((to - from) / pages);
    return [button];
  });
}

export function timeLabels(picture: Picture, clock: Clock, pixels: number): HTMLElement[] {
  if (picture.frames.length === 0) return [];
  const most = Math.max(1, pixels / PIXELS_PER_TICK);
  const hasRoom = (ms: number): boolean => (1 - picture.shareOf(ms)) * pixels > PIXELS_PER_TICK / 2;
  return clock
    .ticks(picture.startMs, picture.endMs, most)
    .filter(hasRoom)
    .map((ms) => {
      const label = element('span', '', clock.name(ms));
      label.style.left = percent(picture.shareOf(ms));
      return label;
    });
}

export function describeView({ axis, frames, silenceMs }: Picture, view: Extent): string {
  if (axis.pages === 0) return '';
  const [shown, all] = [view.to - view.from, axis.pages].map((pages) =>
    formatBytes(pages * PAGE_BYTES),
  );
  const { snapshots } = frames[0];
  const mean = snapshots > 1 ? `; a column is the mean of ${snapshots} snapshots` : '';
  const silence = silenceMs
    ? `; nothing sampled for ${formatTime(Math.round(silenceMs / 1000) * 1000)}`
    : '';
  return `${shown === all ? all : `${shown} of ${all}`}, gaps taken out${mean}${silence}`;
}

export function describeSpan(
  picture: Picture,
  { frame, span, offset }: { frame: Frame; span: Span; offset: number },
  clock: Clock,
): HTMLElement[] {
  const { history, axis } = picture;
  const { pid, page } = axis.pageAt(offset);
  const mapping = history.mappings.find((m) => m.pid === pid && m.start <= page && page < m.end);
  const swatch = element('span', span.unobserved ? 'swatch unobserved' : 'swatch');
  if (!span.unobserved) swatch.style.background = cssColour(span.rate);
  const scale = history.recorded?.ratesAreRelative ? 'the highest count' : 'samples';
  const facts = [
    ['Range', `${hexAddress(span.start)} – ${hexAddress(span.end)}`],
    ['Size', formatBytes(bytesOf(span))],
    ...(span.unobserved
      ? [['Why', explainUnobserved(span.unobserved)]]
      : [
          ['Rate', `${formatShare(span.rate)} of ${scale}`],
          ['Age', span.ageMs === null ? 'not recorded' : formatTime(span.ageMs)],
        ]),
    ...bandFacts(picture.runAround(frame, span)),
    ...(mapping ? [['Mapping', mapping.name || 'anonymous']] : []),
    ...(pid ? [['Process', `${pid}`]] : []),
  ];
  const title = element('strong', '', heatName(span));
  return [
    element('p', '', swatch, title, element('span', 'note', clock.name(frame.endMs))),
    element(
      'dl',
      '',
      ...facts.flatMap(([term, value]) => [element('dt', '', term), element('dd', '', value)]),
    ),
  ];
}

function bandFacts(run: readonly Span[]): string[][] {
  if (run.length < 2) return [];
  const bytes = run.reduce((sum, span) => sum + bytesOf(span), 0);
  return [
    ['Band', `${formatBytes(bytes)} in ${run.length} regions`],
    ['Band’s range', `${hexAddress(run[0].start)} – ${hexAddress(run[run.length - 1].end)}`],
  ];
}
