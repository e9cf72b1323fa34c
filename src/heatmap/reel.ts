import { blend } from './blend.js';
import type { Frame } from './frame.js';

export interface ReelSize {
  readonly frames: number;
  readonly spans: number;
}

/** A recording of any length in bounded memory: when it is full, each frame covers twice the time. */
export class Reel {
  #frames: Frame[] = [];
  #spans = 0;
  #snapshotsPerFrame = 1;

  get frames(): readonly Frame[] {
    return this.#frames;
  }

  add(frame: Frame, size: ReelSize): void {
    this.#push(frame);
    this.shrinkTo(size);
  }

  shrinkTo(size: ReelSize): void {
    const isTooLarge = (): boolean => this.#frames.length > size.frames || this.#spans > size.spans;
    while (isTooLarge() && this.#frames.length > 1) {
      const frames = this.#frames;
      [this.#frames, this.#spans] = [[], 0];
      for (let at = 0; at < frames.length; at += 2) {
        const pair = at + 1 < frames.length ? blend(frames[at], frames[at + 1]) : frames[at];
        this.#frames.push(pair);
        this.#spans += pair.spans.length;
      }
      this.#snapshotsPerFrame = this.#frames[0].snapshots;
    }
  }

  /** Blends frames of like size, as a binary counter carries, so that most blends are small. */
  #push(next: Frame): void {
    let frame = next;
    for (let last = this.#frames.at(-1); last; last = this.#frames.at(-1)) {
      if (last.snapshots > frame.snapshots || last.snapshots >= this.#snapshotsPerFrame) break;
      this.#frames.pop();
      this.#spans -= last.spans.length;
      frame = blend(last, frame);
    }
    this.#frames.push(frame);
    this.#spans += frame.spans.length;
  }
}
