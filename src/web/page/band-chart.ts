import uPlot from 'uplot';
import { formatBytes } from '../../model/units.js';
import { element, setText, themeColour } from './dom.js';

export interface BandPoint {
  readonly x: number;
  readonly bytes: number;
  readonly low: number;
  readonly high: number;
}

export interface BandData {
  readonly points: readonly BandPoint[];
  readonly ticks: readonly number[];
  readonly nameOf: (x: number) => string;
}

const FONT = '11px system-ui, sans-serif';
/** Steps that are round in binary units. */
const BYTE_STEPS = Array.from({ length: 50 }, (_, power) => 2 ** (power + 10));

/** A line of bytes inside its interval. */
export class BandChart {
  readonly #plot: uPlot;
  readonly #empty = element('p', 'empty', 'No window has been watched to its end yet.');
  readonly #readout = element('p', 'readout');
  #data: BandData = { points: [], ticks: [], nameOf: String };

  constructor(
    private readonly host: HTMLElement,
    marksPoints: boolean,
  ) {
    const colour = (name: string) => (): string => themeColour(name);
    const axis = { font: FONT, stroke: colour('muted'), ticks: { show: false } };
    const bound = { stroke: 'transparent', points: { show: false } };
    const margin = marksPoints ? 0.3 : 0;
    const options: uPlot.Options = {
      width: 0,
      height: 0,
      legend: { show: false },
      padding: [22, 24, 0, 0],
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      scales: {
        x: { time: false, range: () => this.#xRange(margin) },
        y: { range: (_, __, highest) => [0, Math.max(4096, highest * 1.15)] },
      },
      axes: [
        {
          ...axis,
          size: 28,
          grid: { show: false },
          splits: () => [...this.#data.ticks],
          values: (_, ticks) => ticks.map(this.#data.nameOf),
        },
        {
          ...axis,
          size: 62,
          grid: { stroke: colour('line'), width: 1 },
          incrs: BYTE_STEPS,
          space: 24,
          values: (_, ticks) => ticks.map((bytes) => formatBytes(bytes).replace('.0', '')),
        },
      ],
      series: [
        {},
        bound,
        bound,
        {
          stroke: colour('used'),
          width: 2,
          points: {
            show: () => marksPoints || this.#data.points.length < 2,
            size: 7,
            fill: colour('used'),
          },
        },
      ],
      bands: [{ series: [1, 2], fill: colour('interval') }],
      hooks: { setCursor: [({ cursor }) => this.#read(cursor.idx)] },
    };
    this.#plot = new uPlot(options, [[], [], [], []], host);
    host.append(this.#empty, this.#readout);
    new ResizeObserver(() => {
      this.#plot.setSize({ width: host.clientWidth, height: host.clientHeight });
    }).observe(host);
  }

  show(data: BandData): void {
    this.#data = data;
    const { points } = data;
    const column = (key: keyof BandPoint): number[] => points.map((point) => point[key]);
    this.#empty.hidden = points.length > 0;
    this.#plot.root.hidden = points.length === 0;
    this.#plot.setData([column('x'), column('high'), column('low'), column('bytes')]);
    this.host.ariaLabel =
      points.slice(-8).map(this.#describe).join('; ') || this.#empty.textContent;
    this.#read(this.#plot.cursor.idx);
  }

  #xRange(margin: number): [number, number] {
    const { points } = this.#data;
    const [first, last] = [points[0]?.x ?? 0, points.at(-1)?.x ?? 0];
    return first === last ? [first - 1, last + 1] : [first - margin, last + margin];
  }

  #read(index: number | null | undefined): void {
    const point = this.#data.points.at(index ?? -1);
    setText(this.#readout, point ? this.#describe(point) : '');
  }

  readonly #describe = ({ x, bytes, low, high }: BandPoint): string =>
    `${this.#data.nameOf(x)}: ${formatBytes(bytes)} (${formatBytes(low)} to ${formatBytes(high)})`;
}
