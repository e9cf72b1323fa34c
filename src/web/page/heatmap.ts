import type { Extent } from '../../heatmap/axis.js';
import type { Frame } from '../../heatmap/frame.js';
import { Clock } from './clock.js';
import { byId, onChoice, percent, setChildren, setText } from './dom.js';
import type { TargetHistory } from './feed.js';
import { bandLabels, cssColour, describeSpan, describeView, timeLabels } from './heatmap-labels.js';
import { Picture, silenceOf } from './picture.js';
import { Zoom } from './zoom.js';

/** A shorter drag is a click that slipped. */
const LEAST_DRAG = 0.01;
const TOOLTIP_GAP_PIXELS = 14;

/** Shares of the plot's width and height. */
interface Point {
  readonly x: number;
  readonly y: number;
}

const clamp = (value: number, most = 1): number => Math.max(0, Math.min(most, value));

/** The heatmap, and how pointer and keyboard move over it. */
export class Heatmap {
  readonly #plot = byId('plot');
  readonly #zoom = new Zoom();
  #picture = new Picture({ id: '', frames: [], mappings: [] });
  #clock = new Clock(null);
  #cursor: Point | undefined;
  #dragFrom: number | undefined;

  constructor() {
    const ramp = Array.from({ length: 17 }, (_, step) => cssColour(step / 16));
    byId('ramp').style.background = `linear-gradient(to right, ${ramp.join()})`;
    byId('unzoom').addEventListener('click', () => this.#zoomTo(undefined));
    onChoice(byId('bands'), (index) => this.#zoomTo(this.#picture.bands[Number(index)]));
    const plot = this.#plot;
    plot.addEventListener('pointermove', (event) => this.#moveTo(this.#pointOf(event)));
    plot.addEventListener('pointerdown', (event) => {
      if (event.button !== 0) return;
      this.#dragFrom = this.#pointOf(event).y;
      this.#moveTo(this.#pointOf(event));
      plot.setPointerCapture(event.pointerId);
    });
    plot.addEventListener('pointerup', (event) => this.#endDrag(this.#pointOf(event).y));
    plot.addEventListener('pointercancel', () => this.#endDrag(this.#dragFrom ?? 0));
    plot.addEventListener('pointerleave', () => this.#moveTo(undefined));
    plot.addEventListener('blur', () => this.#moveTo(undefined));
    plot.addEventListener('keydown', (event) => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && this.#onKey(event.key)) {
        event.preventDefault();
      }
    });
    new ResizeObserver(() => this.draw()).observe(plot);
  }

  show(history: TargetHistory, clock: Clock, nowMs: number | undefined): void {
    this.#clock = clock;
    const silenceMs = silenceOf(history, nowMs);
    if (history === this.#picture.history && silenceMs === this.#picture.silenceMs) return;
    if (history.id !== this.#picture.history.id) this.#zoom.clear();
    this.#picture = new Picture(history, silenceMs);
    this.draw();
  }

  draw(): void {
    const [picture, view] = [this.#picture, this.#view];
    const { recorded } = picture.history;
    picture.paint(byId<HTMLCanvasElement>('heat'), view);
    setChildren(byId('bands'), bandLabels(picture, view, this.#plot.clientHeight));
    setChildren(byId('times'), timeLabels(picture, this.#clock, this.#plot.clientWidth));
    setText(byId('heat-note'), describeView(picture, view));
    setText(byId('ramp-top'), recorded?.ratesAreRelative ? 'highest count' : '100% of samples');
    setText(byId('heat-empty'), recorded ? 'No regions.' : 'Waiting for the first aggregation…');
    byId('heat-empty').hidden = picture.axis.pages > 0;
    byId('unzoom').hidden = !this.#zoom.isOn;
    this.#moveTo(this.#cursor);
  }

  get #view(): Extent {
    return this.#zoom.view(this.#picture.axis);
  }

  #offsetAt(y: number): number {
    const { from, to } = this.#view;
    return Math.min(to - 0.5, from + y * (to - from));
  }

  #shareOf(offset: number): number {
    const { from, to } = this.#view;
    return (offset - from) / (to - from);
  }

  #pointOf({ clientX, clientY }: PointerEvent): Point {
    const { left, top, width, height } = this.#plot.getBoundingClientRect();
    return { x: clamp((clientX - left) / width), y: clamp((clientY - top) / height) };
  }

  #zoomTo(extent: Extent | undefined): void {
    if (extent) this.#zoom.set(this.#picture.axis, extent);
    else this.#zoom.clear();
    this.draw();
  }

  /** The cursor keeps its address, though an end of the axis may push the view aside. */
  #zoomInPlace(extent: Extent | undefined): void {
    const cursor = this.#cursor;
    const offset = this.#offsetAt(cursor?.y ?? 0);
    this.#zoomTo(extent);
    if (cursor) this.#moveTo({ x: cursor.x, y: clamp(this.#shareOf(offset)) });
  }

  #endDrag(y: number): void {
    const [top, bottom] = [this.#dragFrom ?? y, y].sort((a, b) => a - b);
    this.#dragFrom = undefined;
    if (bottom - top < LEAST_DRAG) return this.#moveTo(this.#cursor);
    this.#zoomTo({ from: this.#offsetAt(top), to: this.#offsetAt(bottom) });
  }

  #moveTo(cursor: Point | undefined): void {
    this.#cursor = cursor;
    const [picture, outline, tooltip] = [this.#picture, byId('cursor'), byId('tooltip')];
    byId('brush').hidden = !cursor || this.#dragFrom === undefined;
    if (cursor) place(byId('brush'), 0, 1, this.#dragFrom ?? 0, cursor.y);

    const frame = cursor && picture.axis.pages > 0 ? picture.frameAt(cursor.x) : undefined;
    const offset = this.#offsetAt(cursor?.y ?? 0);
    const span = frame && picture.spanAt(frame, offset);
    outline.hidden = tooltip.hidden = !span;
    if (!cursor || !frame || !span) return;

    const { left, right } = picture.columnOf(picture.frames.indexOf(frame));
    const { from, to } = picture.extentOf(span);
    place(outline, left, right, clamp(this.#shareOf(from)), clamp(this.#shareOf(to)));
    setChildren(tooltip, describeSpan(picture, { frame, span, offset }, this.#clock));
    const { left: margin, width, height } = this.#plot.getBoundingClientRect();
    const shift = cursor.x > 0.5 ? -tooltip.offsetWidth - TOOLTIP_GAP_PIXELS : TOOLTIP_GAP_PIXELS;
    // It may cover the labels at the left, but not leave the screen.
    const room = document.documentElement.clientWidth - tooltip.offsetWidth;
    tooltip.style.left = `${clamp(margin + cursor.x * width + shift, room) - margin}px`;
    tooltip.style.top = `${clamp(cursor.y * height + TOOLTIP_GAP_PIXELS, height - tooltip.offsetHeight)}px`;
  }

  /** Tells whether the key means anything here. */
  #onKey(key: string): boolean {
    const { frames, axis } = this.#picture;
    if (axis.pages === 0) return false;
    const cursor = this.#cursor ?? { x: this.#picture.columnOf(frames.length - 1).right, y: 0 };
    const frame = this.#picture.frameAt(cursor.x) ?? frames[frames.length - 1];
    const index = frames.indexOf(frame);
    const toFrame = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: Infinity }[key];
    const factor = { '+': 0.5, '=': 0.5, '-': 2 }[key];
    if (toFrame !== undefined) {
      const { left, right } = this.#picture.columnOf(clamp(toFrame, frames.length - 1));
      this.#moveTo({ ...cursor, x: (left + right) / 2 });
    } else if (key === 'ArrowUp' || key === 'ArrowDown') {
      this.#stepRegion(frame, cursor, this.#cursor ? (key === 'ArrowUp' ? -1 : 1) : 0);
    } else if (factor) {
      const pages = (this.#view.to - this.#view.from) * factor;
      const y = this.#cursor?.y ?? 0.5;
      const from = this.#offsetAt(y) - y * pages;
      this.#zoomInPlace({ from, to: from + pages });
    } else if (key === 'Escape') {
      this.#zoomInPlace(undefined);
    } else {
      return false;
    }
    return true;
  }

  /** Moves to the middle of a neighbouring region, and brings that into view. */
  #stepRegion({ spans }: Frame, cursor: Point, step: number): void {
    const extents = spans.map((span) => this.#picture.extentOf(span));
    const here = this.#offsetAt(cursor.y);
    const index = extents.findLastIndex(({ from }) => from <= here) + step;
    const next = extents.at(clamp(index, extents.length - 1));
    if (!next) return;
    const [middle, { from, to }] = [(next.from + next.to) / 2, this.#view];
    if (middle < from || middle >= to) {
      this.#zoomTo({ from: middle - (to - from) / 2, to: middle + (to - from) / 2 });
    }
    this.#moveTo({ x: cursor.x, y: this.#shareOf(middle) });
  }
}

function place({ style }: HTMLElement, left: number, right: number, y1: number, y2: number): void {
  style.left = percent(left);
  style.width = percent(right - left);
  style.top = percent(Math.min(y1, y2));
  style.height = percent(Math.abs(y2 - y1));
}
