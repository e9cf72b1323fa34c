import uPlot from 'uplot';
import { figuresOf, needOf } from '../../advice/need.js';
import { cacheWindowOf } from '../../model/sizing.js';
import { describeOutlook, reuseOf, whatIf, type WhatIf } from '../../advice/what-if.js';
import { formatTime } from '../../heatmap/figures.js';
import { formatBytes } from '../../model/units.js';
import type { TargetOverview } from '../api.js';
import { byId, element, setChildren, setText, themeColour } from './dom.js';

const POINTS = 240;
const FONT = '11px system-ui, sans-serif';
const BYTE_STEPS = Array.from({ length: 50 }, (_, power) => 2 ** (power + 10));
const round = (bytes: number): string => formatBytes(bytes).replace('.0', '');
/** One decimal of GiB would call 1280 MiB "1.3 GiB". */
const exact = (bytes: number): string =>
  bytes < 2 ** 30 || bytes % 2 ** 29 === 0 ? round(bytes) : `${bytes / 2 ** 20} MiB`;

/** What would be read back each second under a range of limits, and where the OOM kill begins. */
export class WhatIfChart {
  readonly #host = byId('what-if-chart');
  readonly #readout = element('p', 'readout');
  readonly #plot: uPlot;
  #curve?: WhatIf;
  #limitBytes?: number;

  constructor() {
    const colour = (name: string) => (): string => themeColour(name);
    const axis = { font: FONT, stroke: colour('muted'), ticks: { show: false }, incrs: BYTE_STEPS };
    const line = {
      stroke: colour('used'),
      width: 2,
      fill: colour('interval'),
      points: { show: false },
    };
    const options: uPlot.Options = {
      width: 0,
      height: 0,
      legend: { show: false },
      padding: [22, 24, 0, 0],
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      scales: {
        x: { time: false },
        y: { range: (_, __, most) => [0, Math.max(2 ** 16, most * 1.3)] },
      },
      axes: [
        {
          ...axis,
          size: 28,
          space: 70,
          grid: { show: false },
          values: (_, ticks) => ticks.map(exact),
        },
        {
          ...axis,
          size: 74,
          space: 28,
          grid: { stroke: colour('line'), width: 1 },
          values: (_, ticks) => ticks.map((rate) => `${round(rate)}/s`),
        },
      ],
      series: [{}, line, { ...line, dash: [5, 4] }],
      hooks: { draw: [() => this.#drawZones()], setCursor: [() => this.#read()] },
    };
    this.#plot = new uPlot(options, [[], [], []], this.#host);
    this.#host.append(this.#readout);
    new ResizeObserver(() => {
      this.#plot.setSize({ width: this.#host.clientWidth, height: this.#host.clientHeight });
    }).observe(this.#host);
  }

  show(target: TargetOverview): void {
    const { workingSet: view, charge } = target;
    const longest = view?.windows.at(-1);
    byId('what-if').hidden = !longest;
    if (!view || !longest) return;
    const window = cacheWindowOf(view.windows.map(({ seconds }) => seconds));
    const curve = (this.#curve = whatIf(
      needOf(figuresOf(target, window, 'longest')!),
      reuseOf(view),
    ));
    const { oomBelowBytes, ampleBytes, swapWouldSaveBytes } = curve;
    this.#limitBytes = charge?.limitBytes;

    const nearLimit = (this.#limitBytes ?? Infinity) < 2 * ampleBytes ? this.#limitBytes! : 0;
    const [from, to] = [oomBelowBytes / 2, 1.15 * Math.max(ampleBytes, nearLimit, 2 ** 20)];
    const limits = Array.from({ length: POINTS + 1 }, (_, i) => from + ((to - from) * i) / POINTS);
    const outlooks = limits.map((limit) => curve.at(limit));
    // The dashed part reaches one point into the solid one, so that the two join.
    const rates = (isDashed: boolean): (number | null)[] =>
      outlooks.map(({ readBackBytesPerSecond: rate, isLowerBound }, i) =>
        (isDashed ? isLowerBound || outlooks[i - 1]?.isLowerBound : !isLowerBound) ? rate : null,
      );
    this.#plot.setData([limits, rates(false), rates(true)]);

    const span = formatTime(longest.seconds * 1000);
    const facts = [
      ['OOM kill below', oomBelowBytes, 'what cannot be reclaimed, at its recent peak'],
      ['Ample from', ampleBytes, `holds all that was used in ${span}, and the unobserved`],
      ['Swap would save', swapWouldSaveBytes ?? 0, `anonymous memory idle for ${span}`],
    ] as const;
    this.#host.ariaLabel = facts.map(([name, bytes]) => `${name} ${formatBytes(bytes)}`).join('; ');
    const items = facts.map(([name, bytes, note]) =>
      element(
        'li',
        '',
        element('strong', '', name),
        element('span', 'amount', formatBytes(bytes)),
        element('span', 'note', note),
      ),
    );
    setChildren(byId('what-if-facts'), items);
    this.#read();
  }

  #drawZones(): void {
    if (this.#curve === undefined) return;
    const { ctx, bbox, data } = this.#plot;
    const xOf = (bytes: number): number => this.#plot.valToPos(bytes, 'x', true);
    const mark = (
      left: number,
      right: number,
      colour: string,
      opacity: number,
      text: string,
    ): void => {
      ctx.fillStyle = themeColour(colour);
      ctx.globalAlpha = opacity;
      ctx.fillRect(left, bbox.top, right - left, bbox.height);
      ctx.globalAlpha = 1;
      const fits = opacity === 1 || ctx.measureText(text).width + 12 * uPlot.pxRatio < right - left;
      if (fits) ctx.fillText(text, left + 6 * uPlot.pxRatio, bbox.top + 6 * uPlot.pxRatio);
    };
    ctx.save();
    Object.assign(ctx, {
      font: `${11 * uPlot.pxRatio}px system-ui, sans-serif`,
      textAlign: 'left',
      textBaseline: 'top',
    });
    const floor = xOf(this.#curve.oomBelowBytes);
    const firstKnown = Array.from(data[0]).find(
      (limit) => this.#curve!.at(limit).readBackBytesPerSecond !== null,
    );
    mark(bbox.left, floor, 'warning', 0.16, 'OOM kill');
    mark(floor, xOf(firstKnown ?? data[0][POINTS]), 'muted', 0.16, 'unobserved');
    if (this.#limitBytes !== undefined && this.#limitBytes <= data[0][POINTS]) {
      mark(xOf(this.#limitBytes), xOf(this.#limitBytes) + uPlot.pxRatio, 'accent', 1, 'limit now');
    }
    ctx.restore();
  }

  #read(): void {
    const { cursor, data } = this.#plot;
    const limit = typeof cursor.idx === 'number' ? data[0][cursor.idx] : this.#limitBytes;
    if (limit === undefined || this.#curve === undefined) return setText(this.#readout, '');
    const isKilled = limit < this.#curve.oomBelowBytes;
    const outcome = isKilled ? 'OOM kill' : describeOutlook(this.#curve.at(limit));
    setText(this.#readout, `${formatBytes(limit)}: ${outcome}`);
  }
}
