import uPlot from 'uplot';
import { formatBytes, formatBytesUp } from '../../model/units.js';
import { byId, element, setText, themeColour } from './dom.js';
import { type Answer, outcomeAt } from './what-if-answer.js';

const POINTS = 240;
const PIXELS_PER_TICK = 80;
/** Under a limit this many times the ample one, an even axis would squeeze the curve away. */
const FAR_LIMIT = 4;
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
  #answer?: Answer;
  #limits: number[] = [];
  #isLogarithmic = false;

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
          grid: { show: false },
          splits: () => this.#ticks().map((bytes) => this.#placeOf(bytes)),
          values: () => this.#ticks().map(exact),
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

  show(answer: Answer, description: string): void {
    const { curve, ampleBytes, limitBytes = 0 } = (this.#answer = answer);
    const roomyBytes = Math.max(ampleBytes, 2 ** 20);
    const isLogarithmic = (this.#isLogarithmic = limitBytes > FAR_LIMIT * roomyBytes);
    const from = Math.max(curve.oomBelowBytes / 2, 2 ** 16);
    const to = (isLogarithmic ? 2 : 1.15) * Math.max(roomyBytes, limitBytes);
    const limits = (this.#limits = Array.from({ length: POINTS + 1 }, (_, i) =>
      isLogarithmic ? from * (to / from) ** (i / POINTS) : from + ((to - from) * i) / POINTS,
    ));
    const outlooks = limits.map((limit) => curve.at(limit));
    // The dashed part reaches one point into the solid one, so that the two join.
    const rates = (isDashed: boolean): (number | null)[] =>
      outlooks.map(({ readBackBytesPerSecond: rate, isLowerBound }, i) =>
        (isDashed ? isLowerBound || outlooks[i - 1]?.isLowerBound : !isLowerBound) ? rate : null,
      );
    this.#plot.setData([limits.map((limit) => this.#placeOf(limit)), rates(false), rates(true)]);
    const [first, last] = [from, to].map(formatBytes);
    this.#host.ariaLabel = `Limits from ${first} to ${last}. ${description}`;
    this.#read();
  }

  #placeOf(bytes: number): number {
    return this.#isLogarithmic ? Math.log2(Math.max(1, bytes)) : bytes;
  }

  #ticks(): number[] {
    const [from, to] = [this.#limits.at(0) ?? 0, this.#limits.at(-1) ?? 0];
    const most = Math.max(2, Math.floor(this.#host.clientWidth / PIXELS_PER_TICK) - 1);
    if (this.#isLogarithmic) {
      const powers = BYTE_STEPS.filter((bytes) => from <= bytes && bytes <= to);
      return powers.filter((_, at) => at % Math.ceil(powers.length / most) === 0);
    }
    const step = BYTE_STEPS.find((bytes) => bytes >= (to - from) / most) ?? to;
    const first = Math.ceil(from / step);
    return Array.from(
      { length: Math.floor(to / step) - first + 1 },
      (_, at) => (first + at) * step,
    );
  }

  #drawZones(): void {
    if (this.#answer === undefined) return;
    const { curve, limitBytes } = this.#answer;
    const { ctx, bbox } = this.#plot;
    const xOf = (bytes: number): number => this.#plot.valToPos(this.#placeOf(bytes), 'x', true);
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
      const [gap, { width }] = [6 * uPlot.pxRatio, ctx.measureText(text)];
      const x = left + gap + width > ctx.canvas.width ? left - gap - width : left + gap;
      if (opacity === 1 || width + 2 * gap < right - left) ctx.fillText(text, x, bbox.top + gap);
    };
    ctx.save();
    Object.assign(ctx, {
      font: `${11 * uPlot.pxRatio}px system-ui, sans-serif`,
      textAlign: 'left',
      textBaseline: 'top',
    });
    const floor = Math.max(bbox.left, xOf(curve.oomBelowBytes));
    const firstKnown = this.#limits.find(
      (limit) => curve.at(limit).readBackBytesPerSecond !== null,
    );
    mark(bbox.left, floor, 'warning', 0.16, 'OOM kill');
    mark(floor, xOf(firstKnown ?? this.#limits[POINTS]), 'muted', 0.16, 'unobserved');
    if (limitBytes !== undefined)
      mark(xOf(limitBytes), xOf(limitBytes) + uPlot.pxRatio, 'accent', 1, 'limit now');
    ctx.restore();
  }

  #read(): void {
    const { idx } = this.#plot.cursor;
    const limit = typeof idx === 'number' ? this.#limits[idx] : this.#answer?.limitBytes;
    if (limit === undefined || this.#answer === undefined) return setText(this.#readout, '');
    setText(this.#readout, `${formatBytesUp(limit)}: ${outcomeAt(this.#answer, limit)}`);
  }
}
