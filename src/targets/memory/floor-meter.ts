// The floor is the part of a cgroup's charge that cannot be reclaimed without swap: all but its page
// cache and its reclaimable slab. The kernel keeps the peak of the whole charge only. With the cache
// known at both ends of an interval, that peak bounds the floor's.
import { counterIn, readIfThere, subdirectoriesOf } from '../kernel-files.js';
import { totalIn, type CgroupFiles } from './cgroup-files.js';
import { PeakCounter, type Mark } from './peak-counter.js';

/** Version 1 does not say how much slab is reclaimable. Cached files bring up to this share with them. */
const SLAB_PER_CACHE = 1 / 32;
const NOTABLE_BYTES = 2 ** 20;

/** Of the time since the reading before. */
export interface Floor {
  readonly nowBytes: number;
  readonly peakBytes: number;
  /** An upper bound of the peak. Infinity where the kernel keeps no mark. */
  readonly mostBytes: number;
  /** The part of `nowBytes` that is neither anonymous nor shared memory. */
  readonly kernelBytes: number;
  readonly cacheBytes: number;
}

/** The least and the most that was reclaimable at the ends of an interval. */
interface Span {
  readonly leastBytes: number;
  readonly mostBytes: number;
}

/** Cache that has shrunk was deleted, unless reclaim ran: then the floor has pushed it out. */
function floorPeakOf(
  mark: Mark | undefined,
  reclaimable: Span & { readonly endBytes: number },
  nowBytes: number,
  wasReclaimed: boolean,
): Pick<Floor, 'peakBytes' | 'mostBytes'> {
  if (mark === undefined) return { peakBytes: nowBytes, mostBytes: Infinity };
  const besideBytes = wasReclaimed ? reclaimable.endBytes : reclaimable.mostBytes;
  const peakBytes = Math.max(nowBytes, mark.isNew ? mark.bytes - besideBytes : 0);
  const mostBytes = mark.bytes - (wasReclaimed ? 0 : reclaimable.leastBytes);
  return { peakBytes, mostBytes: Math.max(mostBytes, peakBytes) };
}

export class FloorMeter {
  /** The mark of the charge since the cgroup was made. */
  highestChargeBytes?: number;

  private readonly counter: PeakCounter;
  private last?: Span & { readonly floorBytes: number };
  private taken?: { readonly stat: string; readonly chargedBytes: number; readonly floor: Floor };

  constructor(
    private readonly files: CgroupFiles,
    isOurs = false,
  ) {
    this.counter = new PeakCounter(files, isOurs);
  }

  /** `stat` is memory.stat, as just read. Undefined if the cgroup has gone. */
  read(stat: string, wasReclaimed: boolean): Floor | undefined {
    const { files, last, taken } = this;
    const before = this.reclaimableIn(stat);
    const chargedBytes = files.number('memory.current') ?? files.number('memory.usage_in_bytes');
    this.taken = undefined;
    const isFrozen =
      stat === taken?.stat && Math.abs(chargedBytes! - taken.chargedBytes) > NOTABLE_BYTES;
    // Growing cache would pass for floor. The mark keeps until the next reading.
    if (isFrozen && thawStatsBelow(files.directory))
      return { ...taken.floor, peakBytes: taken.floor.nowBytes };
    const mark = this.counter.take(chargedBytes ?? Infinity);
    if (mark) this.highestChargeBytes = Math.max(this.highestChargeBytes ?? 0, mark.bytes);
    if (before === undefined || chargedBytes === undefined) return undefined;

    // The files are not read at one instant, and cache can grow by a MiB in a millisecond.
    const highestBytes = mark?.isNew ? mark.bytes : chargedBytes;
    const isStill =
      last !== undefined &&
      Math.abs(before - last.mostBytes) < NOTABLE_BYTES &&
      highestBytes - before < last.floorBytes + NOTABLE_BYTES;
    const after = isStill ? before : this.reclaimableIn(files.text('memory.stat') ?? '');
    if (after === undefined) return undefined;
    const now = { leastBytes: Math.min(before, after), mostBytes: Math.max(before, after) };
    const nowBytes = Math.max(0, chargedBytes - now.mostBytes);
    const span = {
      endBytes: now.mostBytes,
      leastBytes: Math.min(now.leastBytes, last?.leastBytes ?? Infinity),
      mostBytes: Math.max(now.mostBytes, last?.mostBytes ?? 0),
    };
    this.last = { ...now, floorBytes: nowBytes };
    const anonBytes = totalIn(stat, 'rss') ?? counterIn(stat, 'anon') ?? 0;
    const floor = {
      nowBytes,
      ...floorPeakOf(mark, span, nowBytes, wasReclaimed),
      kernelBytes: Math.max(0, nowBytes - anonBytes - (totalIn(stat, 'shmem') ?? 0)),
      cacheBytes: cacheIn(stat)!,
    };
    this.taken = { stat, chargedBytes, floor };
    return floor;
  }

  close(): void {
    this.counter.close();
  }

  private reclaimableIn(stat: string): number | undefined {
    const cacheBytes = cacheIn(stat);
    if (cacheBytes === undefined) return undefined;
    const slabBytes =
      counterIn(stat, 'slab_reclaimable') ??
      Math.min(this.files.number('memory.kmem.usage_in_bytes') ?? 0, cacheBytes * SLAB_PER_CACHE);
    return cacheBytes + Math.floor(slabBytes);
  }
}

/**
 * While a descendant's statistics are due for a flush, the kernel does not tell its ancestors of changes.
 * An ancestor's can then stand still for 2 s, unless the descendant's are read. False if there is none.
 */
function thawStatsBelow(directory: string): boolean {
  const children = subdirectoriesOf(directory) ?? [];
  for (const child of children) {
    readIfThere(`${child}/memory.stat`);
    thawStatsBelow(child);
  }
  return children.length > 0;
}

/** Without tmpfs, and without locked files, which are those that are on neither list of files. */
function cacheIn(stat: string): number | undefined {
  const bytes = (name: string): number => totalIn(stat, name) ?? 0;
  const cached = totalIn(stat, 'cache') ?? counterIn(stat, 'file');
  if (cached === undefined) return undefined;
  const files = Math.max(0, cached - bytes('shmem'));
  const unlisted = Math.max(0, files - bytes('active_file') - bytes('inactive_file'));
  return files - Math.min(unlisted, bytes('unevictable'));
}
