import { PAGE_BYTES, type ByKind } from '../model/memory.js';
import type { MemoryConditions } from '../probe/process/process-set.js';
import { counterIn, numbersIn, readIfThere } from './kernel-files.js';
import type { NodeReclaim } from './node-reclaim.js';

/** The share of the last 10 s, in percent, in which some task waited for memory. */
const STALLING_PERCENT = 5;

/** Reads the state of a memory cgroup, v1 or v2. Without one, it goes by the node's. */
export class MemoryGauge {
  private scanned?: number;
  /** A missing file is not asked for again: the error costs more than a read. */
  private readonly missing = new Set<string>();

  constructor(
    private readonly directory: string | undefined,
    private readonly node: NodeReclaim,
  ) {}

  /** With `mappedPages`, those of all the cgroup's processes, it gives the unmapped cache too. */
  read(mappedPages?: ByKind): MemoryConditions {
    const stat = this.file('memory.stat') ?? '';
    // Version 1 does not count its scans, only the times that it met its limit.
    const scanned =
      counterIn(stat, 'pgscan') ??
      this.node.scannedPages() + (numbersIn(this.file('memory.failcnt') ?? '').at(0) ?? 0);
    const wasScanned = scanned !== (this.scanned ?? scanned);
    this.scanned = scanned;
    const stalledPercent = Number(
      /^some avg10=([\d.]+)/m.exec(this.file('memory.pressure') ?? '')?.[1],
    );
    return {
      reclaimed: wasScanned ? this.node.reclaimableKinds() : [],
      stalling: stalledPercent >= STALLING_PERCENT,
      unmappedPages: mappedPages && unmappedCache(stat, mappedPages.shmem),
    };
  }

  private file(name: string): string | undefined {
    if (this.directory === undefined || this.missing.has(name)) return undefined;
    const text = readIfThere(`${this.directory}/${name}`);
    if (text === undefined) this.missing.add(name);
    return text;
  }
}

/** The cgroup's page cache, tmpfs included, less what is mapped. */
export function unmappedCache(stat: string, mappedShmemPages: number): ByKind | undefined {
  const pages = (...names: string[]): number | undefined => {
    const bytes = names.map((name) => counterIn(stat, name)).find((value) => value !== undefined);
    return bytes === undefined ? undefined : Math.floor(bytes / PAGE_BYTES);
  };
  const cache = pages('file', 'total_cache', 'cache');
  if (cache === undefined) return undefined;
  const mapped = pages('file_mapped', 'total_mapped_file', 'mapped_file') ?? 0;
  const unmapped = Math.max(0, cache - mapped);
  // The mapped figure does not tell shared memory from files, but the processes' counters do.
  const unmappedShmem = (pages('total_shmem', 'shmem') ?? 0) - Math.min(mapped, mappedShmemPages);
  const shmem = Math.min(Math.max(unmappedShmem, 0), unmapped);
  return { anon: 0, file: unmapped - shmem, shmem };
}
