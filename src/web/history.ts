import { packFrame, toFrame } from '../heatmap/frame.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import type { RegionsView } from '../model/views.js';
import { AgeClock } from '../record/age-clock.js';
import { Timeline } from '../record/timeline.js';
import { LIVE_FRAMES } from './api.js';

export const HISTORY_LIMITS = {
  /** Shared equally by the targets that nobody is looking at. */
  sharedBytes: 2 * 2 ** 20,
  /** For each target on view, and the most for any other. */
  viewedBytes: 2 ** 20,
} as const;
const EXACT_AGES = 16;

interface Track {
  /** Kept as JSON: compact, quick to serve, and nothing for the collector to trace. */
  readonly frames: { readonly cursor: number; readonly json: string }[];
  readonly ages: AgeClock;
  bytes: number;
}

/** The latest frames of every target, bounded in total however many targets there are. */
export class History {
  readonly timeline = new Timeline();
  readonly #tracks = new Map<string, Track>();
  #cursor = 0;

  constructor(private readonly isViewed: (id: string) => boolean) {}

  get bytes(): number {
    return [...this.#tracks.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Rises with every frame, and whenever it is asked for: it orders all that a viewer is sent. */
  nextCursor(): number {
    return ++this.#cursor;
  }

  add(view: RegionsView, { id, workingSet }: TargetSnapshot): void {
    const track = this.#tracks.get(id) ?? { frames: [], ages: new AgeClock(EXACT_AGES), bytes: 0 };
    this.#tracks.set(id, track);
    track.ages.advance(view.endMs - view.startMs);
    const placed = { ...view, ...this.timeline.place(view) };
    const frame = toFrame(placed, ({ age }) => track.ages.ageMs(age), workingSet?.windows);
    const json = JSON.stringify(packFrame(frame));
    track.frames.push({ cursor: this.nextCursor(), json });
    track.bytes += json.length;
    this.#trim(id, track);
  }

  /** A JSON array of packed frames. */
  framesAfter(id: string, after: number): string {
    const frames = this.#tracks.get(id)?.frames.filter(({ cursor }) => cursor > after) ?? [];
    return `[${frames.map(({ json }) => json).join()}]`;
  }

  /** Forgets the targets that have gone, and brings the others within their present share. */
  keepOnly(targets: readonly TargetSnapshot[]): void {
    const present = new Set(targets.map(({ id }) => id));
    for (const id of this.#tracks.keys()) if (!present.has(id)) this.#tracks.delete(id);
    for (const [id, track] of this.#tracks) this.#trim(id, track);
  }

  #trim(id: string, track: Track): void {
    const { sharedBytes, viewedBytes } = HISTORY_LIMITS;
    const share = Math.min(viewedBytes, sharedBytes / this.#tracks.size);
    const limit = this.isViewed(id) ? viewedBytes : share;
    while (track.bytes > limit || track.frames.length > LIVE_FRAMES) {
      track.bytes -= track.frames.shift()?.json.length ?? 0;
    }
  }
}
