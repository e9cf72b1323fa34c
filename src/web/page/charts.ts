import { formatTime } from '../../heatmap/figures.js';
import type { Frame } from '../../heatmap/frame.js';
import type { TargetOverview } from '../api.js';
import { BandChart } from './band-chart.js';
import type { Clock } from './clock.js';
import { byId, setText } from './dom.js';

/** The working set against the length of the window, and against time. */
export class Charts {
  readonly #curve = new BandChart(byId('curve'), true);
  readonly #trend = new BandChart(byId('trend'), false);

  show(target: TargetOverview, frames: readonly Frame[], clock: Clock, seconds?: number): void {
    // Windows grow by factors, so their axis is logarithmic.
    const curve = (target.workingSet?.windows ?? []).map((window) => {
      const { bytes, lowBytes: low, highBytes: high } = window;
      return { x: Math.log(window.seconds), bytes, low, high };
    });
    this.#curve.show({
      points: curve,
      ticks: curve.map(({ x }) => x),
      nameOf: (x) => formatTime(Math.exp(x) * 1000),
    });

    const trend = frames.flatMap(({ endMs, windows }) =>
      windows
        .filter((window) => window[0] === seconds)
        .map(([, bytes, low, high]) => ({ x: endMs, bytes, low, high })),
    );
    const window = seconds === undefined ? '' : `, ${formatTime(seconds * 1000)},`;
    setText(byId('trend-title'), `Working set${window} over time`);
    this.#trend.show({
      points: trend,
      ticks: clock.ticks(trend[0]?.x ?? 0, trend.at(-1)?.x ?? 0, 4),
      nameOf: (ms) => clock.name(ms),
    });
  }
}
