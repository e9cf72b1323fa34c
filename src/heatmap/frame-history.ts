import { blend } from './blend.js';
import { type Frame, type PackedFrame, packFrame, unpackFrame } from './frame.js';

export interface HistorySize {
  readonly frames: number;
  readonly spans: number;
}

/** A recording of any length in bounded memory: when it is full, each frame covers twice the time. */
export class FrameHistory {
  #full: PackedFrame[] = [];
  #spans = 0;
  /** What will become the next full frame. Each is smaller than the one before. */
  readonly #parts: Frame[] = [];

  frames(): PackedFrame[] {
    if (this.#parts.length === 0) return this.#full;
    return [...this.#full, packFrame(this.#parts.reduce(blend))];
  }

  /** Blends parts of like size, as a binary counter carries, so that most blends are small. */
  add(next: Frame, size: HistorySize): void {
    let frame = next;
    for (let last = this.#parts.at(-1); last?.snapshots === frame.snapshots;) {
      frame = blend(last, frame);
      this.#parts.pop();
      last = this.#parts.at(-1);
    }
    if (frame.snapshots < (this.#full[0]?.snapshots ?? 1)) this.#parts.push(frame);
    else this.#keep(frame);
    this.shrinkTo(size);
  }

  shrinkTo(size: HistorySize): void {
    const isTooLarge = (): boolean => this.#full.length >= size.frames || this.#spans > size.spans;
    while (isTooLarge() && this.#full.length > 1) {
      const frames = this.#full;
      [this.#full, this.#spans] = [[], 0];
      for (let at = 0; at < frames.length; at += 2) {
        const [first, second] = frames.slice(at, at + 2).map(unpackFrame);
        if (second) this.#keep(blend(first, second));
        else this.#parts.unshift(first);
      }
    }
  }

  #keep(frame: Frame): void {
    this.#full.push(packFrame(frame));
    this.#spans += frame.spans.length;
  }
}
