// parts/ says what a target's memory is. After each count it has every process, mapping, file or
// NUMA node claim its frames, whose ages then measure that part as they do the whole.
import type { Tally } from '../core/source.js';
import type { Breakdown, BreakdownRow, Division } from '../model/breakdown.js';
import { PAGE_BYTES, totalOf, type PageRange } from '../model/memory.js';
import { intersectRanges } from '../model/ranges.js';
import type { WorkingSetView } from '../model/views.js';
import type { CacheWatch } from '../probe/page-cache/page-cache.js';
import type { ProcessMemory } from '../probe/process/process-memory.js';
import { unlessGone } from '../probe/process/unless-gone.js';
import type { VirtualSpace } from '../probe/spaces/virtual-space.js';
import type { Frames } from '../probe/sweep/frames.js';
import { commIn } from '../targets/pid.js';
import { MappingNames, nameOfFile, THREAD_STACKS, type NamedRange } from './mapping-names.js';
import { OpenFiles } from './open-files.js';
import { bytesIn, completed, gathered, rowOf, type Window } from './rows.js';

const LEAST_GROWTH_MS = 5000;

export interface DividerOptions {
  readonly by: Division;
  readonly windowsMs: readonly number[];
  readonly nodes: ReadonlyMap<string, readonly PageRange[]>;
  readonly cache?: CacheWatch;
}

export class Divider {
  private readonly names = new WeakMap<ProcessMemory, MappingNames>();
  private readonly openFiles = new OpenFiles();
  private first?: { atMs: number; sizes: Map<string, number> };
  private latest?: { windowMs: number; rows: BreakdownRow[] };

  constructor(
    private readonly space: VirtualSpace,
    private readonly options: DividerOptions,
  ) {
    const { census } = space;
    if (census === undefined) return;
    census.counted = (reading, measures) => {
      const longest = measures.findLastIndex(Boolean);
      if (measures[longest]?.atMs !== reading.beganMs) return;
      const { windowsMs } = options;
      const { usage } = measures[longest];
      this.divide(census.frames!, {
        reading,
        windowMs: windowsMs[longest],
        shortestMs: windowsMs[0],
        usage,
      });
    };
  }

  get by(): Division {
    return this.options.by;
  }

  /** Whether a count has been divided. A target that is only sampled has no parts. */
  get hasParts(): boolean {
    return this.latest !== undefined && this.space.census?.frames !== undefined;
  }

  breakdown(view: WorkingSetView): Breakdown | undefined {
    const { by, cache } = this.options;
    const latest = this.hasParts ? this.latest : undefined;
    const window = view.windows.findLast(
      ({ seconds }) => !latest || seconds * 1000 === latest.windowMs,
    );
    if (window === undefined) return undefined;
    const unmappedBytes = totalOf(this.space.unmappedPages ?? {}) * PAGE_BYTES;
    let rows = latest?.rows ?? [];
    if (by === 'file')
      rows = this.openFiles.addTo(rows, unmappedBytes, window.seconds * 1000, cache);
    // Beside a panel, only the mappings of files may have been counted.
    const isWhole = latest && this.space.census!.sweeps[0]?.kinds.includes('anon');
    const restName = !isWhole
      ? `not divided by ${by}, as that takes a sweep`
      : unmappedBytes > 0
        ? 'page cache and tmpfs that no process maps'
        : 'mapped since the count';
    const all = completed(rows, view, window, restName);
    return {
      by,
      seconds: window.seconds,
      rows: by === 'node' ? all.filter((row) => row.residentBytes + row.bytes) : gathered(all),
    };
  }

  private divide(frames: Frames, window: Window): void {
    const { by, nodes } = this.options;
    const { members } = this.space;
    const parts = new Map<string, Tally[]>();
    const add = (name: string, tallies: Tally[]): void => {
      if (parts.has(name)) parts.get(name)!.push(...tallies);
      else parts.set(name, tallies);
    };
    if (by === 'node') for (const [name, ranges] of nodes) add(name, frames.claimFrames(ranges));
    else
      for (const process of members) {
        unlessGone(() => {
          process.updateExtents();
          for (const [name, ranges] of this.rangesByName(process))
            add(name, frames.claimMapped(process, intersectRanges(ranges, process.extents)));
        });
      }
    if (by === 'file') this.openFiles.look(members.map(({ directory }) => directory));

    const atMs = window.reading.beganMs;
    const first = (this.first ??= {
      atMs,
      sizes: new Map([...parts].map(([name, tallies]) => [name, bytesIn(tallies)])),
    });
    const threads = members.reduce((sum, each) => sum + (this.names.get(each)?.threads ?? 0), 0);
    const rows = [...parts].map(([name, tallies]) => {
      const row = rowOf(name === THREAD_STACKS ? `${name} (${threads})` : name, tallies, window);
      const grownBytes = row.residentBytes - (first.sizes.get(name) ?? 0);
      const spanMs = atMs - first.atMs;
      return spanMs < LEAST_GROWTH_MS
        ? row
        : { ...row, bytesPerSecond: Math.round((grownBytes / spanMs) * 1000) };
    });
    this.latest = { windowMs: window.windowMs, rows };
  }

  private rangesByName(process: ProcessMemory): Map<string, PageRange[]> {
    const byName = new Map<string, PageRange[]>();
    for (const range of this.namedRanges(process)) {
      if (!byName.has(range.name)) byName.set(range.name, []);
      byName.get(range.name)!.push(range);
    }
    return byName;
  }

  private namedRanges(process: ProcessMemory): NamedRange[] {
    if (this.by === 'process') {
      const name = `${commIn(process.directory) ?? ''} (${process.pid})`;
      return process.extents.map((extent) => ({ ...extent, name }));
    }
    const mappings = process.readMaps();
    if (this.by === 'file')
      return mappings.map((mapping) => ({
        ...mapping,
        name: mapping.file === 0 ? 'in no file' : nameOfFile(mapping),
      }));
    if (!this.names.has(process)) this.names.set(process, new MappingNames(process.directory));
    return this.names.get(process)!.name(mappings);
  }
}
