import type { Division } from '../model/breakdown.js';
import { messageOf } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import { condenseMappings } from '../model/names.js';
import type { NamedMapping } from '../model/snapshot.js';

/** The page asks every second, so after this long it has been closed or hidden. */
export const LAPSE_MS = 5000;
const MOST_VIEWED = 4;
const MAPPINGS_FRESH_MS = 15_000;

export interface ReadMappings {
  readonly atMs: number;
  /** Set once the reading is done. */
  result?: { readonly cursor: number; readonly mappings: readonly NamedMapping[] };
}

/** Which targets are being looked at. The one opened last has the sampler's focus. */
export class Viewers {
  /** In the order in which they were opened. */
  readonly #lapses = new Map<string, NodeJS.Timeout>();
  readonly #mappings = new Map<string, ReadMappings>();
  readonly #divisions = new Map<string, Division>();
  #focus: string | undefined;

  constructor(
    private readonly feed: SnapshotFeed,
    private readonly log: Log,
    private readonly nextCursor: () => number,
    private readonly lapseMs = LAPSE_MS,
  ) {}

  has(id: string): boolean {
    return this.#lapses.has(id);
  }

  /** `opened` is set for a viewer's first look, so that two viewers do not take turns. */
  look(id: string, opened: boolean): void {
    clearTimeout(this.#lapses.get(id));
    if (opened) this.#lapses.delete(id);
    this.#lapses.set(id, setTimeout(() => this.#leave(id), this.lapseMs).unref());
    if (this.#lapses.size > MOST_VIEWED) this.#leave([...this.#lapses.keys()][0]);
    this.#refocus();
  }

  /** A division lasts while its target is on view, unless another is asked for. */
  divide(id: string, by: Division | undefined): void {
    if (by === undefined || by === this.#divisions.get(id)) return;
    this.#divisions.set(id, by);
    this.feed.divide?.(id, by);
  }

  /** The last reading. It starts a new one if that is old, but never waits for a slow target. */
  mappings(id: string): ReadMappings['result'] {
    const known = this.#mappings.get(id);
    if (known && performance.now() - known.atMs < MAPPINGS_FRESH_MS) return known.result;
    const reading: ReadMappings = { atMs: performance.now(), result: known?.result };
    this.#mappings.set(id, reading);
    this.feed.mappings(id).then(
      (all) => (reading.result = { cursor: this.nextCursor(), mappings: condenseMappings(all) }),
      (error) => this.log.warn('mappings', `mappings go unnamed for now: ${messageOf(error)}`),
    );
    return reading.result;
  }

  close(): void {
    for (const id of this.#lapses.keys()) this.#leave(id);
  }

  #leave(id: string): void {
    clearTimeout(this.#lapses.get(id));
    this.#lapses.delete(id);
    this.#mappings.delete(id);
    if (this.#divisions.delete(id)) this.feed.divide?.(id, undefined);
    this.#refocus();
  }

  #refocus(): void {
    const newest = [...this.#lapses.keys()].at(-1);
    if (newest !== this.#focus) this.feed.focus(newest);
    this.#focus = newest;
  }
}
