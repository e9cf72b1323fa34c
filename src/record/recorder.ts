import { messageOf } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import { PAGE_BYTES } from '../model/memory.js';
import { condenseMappings } from '../model/names.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import type { RegionsView } from '../model/views.js';
import { FORMAT_VERSION, type Header, type Line, mappingRows, regionRows } from './format.js';
import { Timeline, toMicroseconds } from './timeline.js';

/** Targets whose aggregations are rare still get their working set written this often. */
const SWEEP_MS = 5000;
/** Mappings change most while a program starts, and each reading costs the target a little. */
const FIRST_MAPPINGS_PAUSE_MS = 4000;
const LONGEST_MAPPINGS_PAUSE_MS = 60_000;

interface Track {
  readonly target: number;
  labels?: string;
  workingSet?: TargetSnapshot['workingSet'];
  mappingsDueMs: number;
  mappingsPauseMs: number;
}

/** Appends what a feed measures to a recording, one whole line at a time. */
export class Recorder {
  /** Resolves if a write fails. Nothing is written after that, and `error` says why. */
  readonly failure: Promise<void>;
  error?: Error;
  snapshots = 0;
  readonly #timeline = new Timeline();
  readonly #tracks = new Map<string, Track>();
  readonly #sweeper: NodeJS.Timeout;
  readonly #unsubscribe: () => void;
  #targetsSeen = 0;
  #stopped = false;
  #reportFailure?: () => void;

  constructor(
    private readonly feed: SnapshotFeed,
    private readonly output: { write(text: string): void },
    private readonly log: Log,
  ) {
    this.failure = new Promise((resolve) => (this.#reportFailure = resolve));
    this.#write({
      format: 'memheat',
      version: FORMAT_VERSION,
      startedAt: this.#timeline.startedAt,
      route: feed.snapshot().route,
      pageBytes: PAGE_BYTES,
    });
    this.#sweep();
    this.#sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();
    this.#unsubscribe = feed.onRegions((view, target) => this.#writeRegions(view, target));
  }

  /** Marks the recording as complete. */
  finish(): void {
    clearInterval(this.#sweeper);
    this.#unsubscribe();
    this.#sweep();
    this.#write({ type: 'end', atMs: this.#timeline.nowMs() });
    this.#stopped = true;
  }

  #sweep(): void {
    const { targets } = this.feed.snapshot();
    const present = new Set(targets.map(({ id }) => id));
    for (const id of this.#tracks.keys()) if (!present.has(id)) this.#tracks.delete(id);
    for (const target of targets) this.#writeChanges(target);
  }

  #writeChanges({ id, labels, workingSet, charge, growth, breakdown }: TargetSnapshot): Track {
    const track = this.#tracks.get(id) ?? {
      target: this.#targetsSeen++,
      mappingsDueMs: 0,
      mappingsPauseMs: FIRST_MAPPINGS_PAUSE_MS,
    };
    this.#tracks.set(id, track);
    const { target } = track;
    const labelsText = JSON.stringify(labels);
    if (labelsText !== track.labels) this.#write({ type: 'target', target, id, labels });
    if (workingSet && workingSet !== track.workingSet) {
      this.#write({
        type: 'workingSet',
        target,
        atMs: this.#timeline.nowMs(),
        ...workingSet,
        charge,
        growth,
        breakdown,
      });
    }
    return Object.assign(track, { labels: labelsText, workingSet });
  }

  #writeRegions(view: RegionsView, target: TargetSnapshot): void {
    const track = this.#writeChanges(target);
    this.#write({
      type: 'regions',
      target: track.target,
      ...this.#timeline.place(view),
      samples: view.samples,
      sampleIntervalMs: toMicroseconds(view.sampleIntervalMs),
      processes: regionRows(view.regions),
    });
    if (!this.#stopped) this.snapshots++;
    if (this.#timeline.nowMs() >= track.mappingsDueMs) void this.#writeMappings(target.id, track);
  }

  async #writeMappings(id: string, track: Track): Promise<void> {
    track.mappingsDueMs = this.#timeline.nowMs() + track.mappingsPauseMs;
    track.mappingsPauseMs = Math.min(2 * track.mappingsPauseMs, LONGEST_MAPPINGS_PAUSE_MS);
    try {
      const processes = mappingRows(condenseMappings(await this.feed.mappings(id)));
      if (processes.length === 0) return;
      const atMs = this.#timeline.nowMs();
      this.#write({ type: 'mappings', target: track.target, atMs, processes });
    } catch (error) {
      if (this.#stopped) return;
      this.log.warn('mappings', `mappings go unnamed for now: ${messageOf(error)}`);
    }
  }

  #write(line: Header | Line): void {
    if (this.#stopped) return;
    try {
      this.output.write(`${JSON.stringify(line)}\n`);
    } catch (error) {
      this.#stopped = true;
      this.error = error as Error;
      this.#reportFailure?.();
    }
  }
}
