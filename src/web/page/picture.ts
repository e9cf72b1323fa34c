import { AddressAxis, type Band, type Extent } from '../../heatmap/axis.js';
import type { Frame, Span } from '../../heatmap/frame.js';
import { colourOf } from '../../heatmap/palette.js';
import { NOTHING, rasterize, timeSpanOf, UNOBSERVED } from '../../heatmap/raster.js';
import { themeColour } from './dom.js';
import type { TargetHistory } from './feed.js';

const HATCH_PIXELS = 7;
const LEAST_SILENCE_MS = 15_000;

/** How long ago the last frame ended, if the next is overdue. Otherwise 0. */
export function silenceOf({ frames }: TargetHistory, nowMs: number | undefined): number {
  const last = frames.at(-1);
  if (!last || nowMs === undefined) return 0;
  const sinceMs = nowMs - last.endMs;
  return sinceMs > Math.max(LEAST_SILENCE_MS, 2 * (last.endMs - last.startMs)) ? sinceMs : 0;
}

export function heatName({ unobserved, rate }: Span): string {
  return unobserved ? 'Unobserved' : rate >= 0.5 ? 'Hot' : rate > 0 ? 'Warm' : 'Cold';
}

/** Where the frames of one target lie in the plot. Shares of its width run from 0 to 1. */
export class Picture {
  readonly frames: readonly Frame[];
  readonly axis: AddressAxis;
  readonly bands: readonly Band[];
  readonly startMs: number;
  readonly endMs: number;

  /** A silence is left blank, so that the right edge is still the present. */
  constructor(
    readonly history: TargetHistory,
    readonly silenceMs = 0,
  ) {
    this.frames = history.frames;
    this.axis = new AddressAxis(this.frames);
    this.bands = this.axis.bands(history.mappings);
    const { startMs, endMs } = timeSpanOf(this.frames);
    [this.startMs, this.endMs] = [startMs, endMs + silenceMs];
  }

  shareOf(ms: number): number {
    return (ms - this.startMs) / (this.endMs - this.startMs || 1);
  }

  /** A pause between two frames shows as a gap only if it is longer than a frame. */
  columnOf(index: number): { left: number; right: number } {
    const { startMs, endMs } = this.frames[index];
    const nextMs = this.frames[index + 1]?.startMs ?? endMs;
    const untilMs = nextMs - endMs < endMs - startMs ? Math.max(nextMs, endMs) : endMs;
    return { left: this.shareOf(startMs), right: this.shareOf(untilMs) };
  }

  frameAt(share: number): Frame | undefined {
    return this.frames.findLast((_, index) => {
      const { left, right } = this.columnOf(index);
      return left <= share && share <= right;
    });
  }

  extentOf({ pid, start, end }: Span): Extent {
    const from = this.axis.offsetOf(pid, start);
    return { from, to: from + end - start };
  }

  spanAt(frame: Frame, offset: number): Span | undefined {
    const { pid, page } = this.axis.pageAt(offset);
    return frame.spans.find((span) => span.pid === pid && span.start <= page && page < span.end);
  }

  /** The span with those around it that look alike, and that touch on the axis. */
  runAround({ spans }: Frame, span: Span): Span[] {
    const joins = (low: Span | undefined, high: Span | undefined): boolean =>
      low !== undefined &&
      high !== undefined &&
      low.pid === high.pid &&
      heatName(low) === heatName(high) &&
      low.unobserved === high.unobserved &&
      this.extentOf(low).to === this.extentOf(high).from;
    let first = spans.indexOf(span);
    let last = first;
    while (joins(spans[first - 1], spans[first])) first--;
    while (joins(spans[last], spans[last + 1])) last++;
    return spans.slice(first, last + 1);
  }

  /** One cell for each pixel of the screen, so nothing is blurred by scaling. */
  paint(canvas: HTMLCanvasElement, view: Extent): void {
    const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
    const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
    if (width === 0 || height === 0 || this.axis.pages === 0) return;
    const image = new ImageData(width, height);
    const [ground, stripe] = ['hatch-ground', 'hatch-stripe'].map((name) => {
      return (themeColour(name).match(/\d+/g) ?? []).slice(0, 3).map(Number);
    });
    const period = Math.round(HATCH_PIXELS * devicePixelRatio);
    this.frames.forEach((frame, index) => {
      const column = this.columnOf(index);
      const left = Math.min(width - 1, Math.round(column.left * width));
      const right = Math.max(left + 1, Math.round(column.right * width));
      rasterize([frame], this.axis, view, height).forEach((value, y) => {
        if (value === NOTHING) return;
        const heat = value === UNOBSERVED ? undefined : colourOf(value);
        for (let x = left; x < right; x++) {
          const colour = heat ?? ((x + y) % period < period / 4 ? stripe : ground);
          const at = 4 * (y * width + x);
          for (let channel = 0; channel < 3; channel++) image.data[at + channel] = colour[channel];
          image.data[at + 3] = 255;
        }
      });
    });
    canvas.getContext('2d')?.putImageData(image, 0, 0);
  }
}
