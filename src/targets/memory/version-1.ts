import type { CgroupCharge } from '../../model/charge.js';
import { counterIn, readWholeIfThere } from '../kernel-files.js';
import type { NodeCounts, NodeReclaim } from '../node-reclaim.js';
import {
  finiteLimit,
  numberAt,
  refaultedBytesIn,
  totalIn,
  type CgroupFiles,
} from './cgroup-files.js';
import { Counters, NEAR_LIMIT_SHARE } from './controller.js';
import type { MemoryController, Reading, Reclaim } from './controller.js';

/** The limit on memory, and that on memory and swap together, which is tried first. */
const LIMITS = ['memory', 'memory.memsw'];

/**
 * Version 1 does not count scans, only the times that a limit was met, and only on the cgroup that
 * has the limit. So the signs are the `failcnt` files here, above and below, and the node's own.
 */
export class Version1 implements MemoryController {
  private readonly failures = new Counters();
  private lastNode?: NodeCounts;
  private readonly killCounters = new Counters();
  private oomKills = 0;

  constructor(
    private readonly files: CgroupFiles,
    private readonly node: NodeReclaim,
  ) {}

  reclaim({ descendants, hasTurn }: Reading): Reclaim | undefined {
    const now = this.node.counts();
    const before = this.lastNode ?? now;
    this.lastNode = now;
    // While nothing on the node is scanned, these many files can wait.
    const isWorthReading = hasTurn || now.anyReclaim !== before.anyReclaim;
    const risen = isWorthReading
      ? [...this.failures.update(this.failcnts(descendants)).keys()]
      : [];
    const hasSwap = this.node.swapBytes() > 0;
    if (now.shortages !== before.shortages)
      return { sign: 'the node ran short of memory', maySwap: hasSwap };
    if (risen.length === 0) return undefined;
    // Swapping does not lower memory and swap together, so the kernel does not try it for that limit.
    const isFileOnly =
      risen.every((path) => path.endsWith('memsw.failcnt')) ||
      (descendants.length === 0 && this.files.number('memory.swappiness') === 0);
    return { sign: `${risen[0]} rose`, maySwap: hasSwap && !isFileOnly };
  }

  isKnownQuiet({ descendants }: Reading): boolean {
    if (this.lastNode?.shortages !== 0 && !this.node.hasRoom()) return false;
    if (this.failures.areAllZero) return true;
    return LIMITS.every((limit) =>
      [...this.everywhere(`${limit}.failcnt`, descendants)].every(([directory, failures]) => {
        const bytes = (name: string): number => numberAt(`${directory}/${limit}.${name}`) ?? NaN;
        return (
          failures === 0 || bytes('usage_in_bytes') < bytes('limit_in_bytes') * NEAR_LIMIT_SHARE
        );
      }),
    );
  }

  /** No limit of version 1 keeps the node's own reclaim from swapping. */
  maySwap({ stat }: Reading): boolean {
    if (this.node.swapBytes() === 0) return false;
    return this.limits(stat).swapLimitBytes > 0 || !this.node.hasRoom();
  }

  charge({ stat, descendants }: Reading): CgroupCharge | undefined {
    const chargedBytes = this.files.number('memory.usage_in_bytes');
    if (chargedBytes === undefined) return undefined;
    const kernelBytes = this.files.number('memory.kmem.usage_in_bytes');
    return {
      chargedBytes,
      kernelBytes:
        kernelBytes === undefined
          ? undefined
          : kernelBytes + (this.files.number('memory.kmem.tcp.usage_in_bytes') ?? 0),
      anonBytes: totalIn(stat, 'rss'),
      shmemBytes: totalIn(stat, 'shmem'),
      lockedBytes: totalIn(stat, 'unevictable'),
      swapBytes: totalIn(stat, 'swap'),
      ...this.limits(stat),
      ...(this.node.swapBytes() > 0 &&
        this.files.number('memory.swappiness') === 0 && { swapLimitBytes: 0 }),
      oomKills: this.countOomKills(descendants),
      refaultedBytes: refaultedBytesIn(stat),
    };
  }

  private limits(stat: string): { limitBytes?: number; swapLimitBytes: number } {
    const limitOf = (limit: string, line: string): number | undefined =>
      finiteLimit(counterIn(stat, line) ?? this.files.tightest(`${limit}.limit_in_bytes`));
    const limitBytes = limitOf('memory', 'hierarchical_memory_limit');
    const withSwapBytes = limitOf('memory.memsw', 'hierarchical_memsw_limit') ?? Infinity;
    return {
      limitBytes,
      swapLimitBytes: Math.min(this.node.swapBytes(), withSwapBytes - (limitBytes ?? 0)),
    };
  }

  private failcnts(descendants: readonly string[]): Map<string, number> {
    const counts = new Map<string, number>();
    for (const name of LIMITS.map((limit) => `${limit}.failcnt`)) {
      for (const [directory, count] of this.everywhere(name, descendants)) {
        counts.set(`${directory}/${name}`, count);
      }
    }
    return counts;
  }

  private everywhere(name: string, descendants: readonly string[]): Map<string, number> {
    const values = this.files.upwards(name);
    for (const directory of descendants)
      values.set(directory, numberAt(`${directory}/${name}`) ?? 0);
    return values;
  }

  /** A kill counts only in the victim's own cgroup, and the sum must not fall when that goes. */
  private countOomKills(descendants: readonly string[]): number | undefined {
    const own = counterIn(this.files.text('memory.oom_control') ?? '', 'oom_kill');
    if (own === undefined) return undefined;
    const kills = new Map([[this.files.directory, own]]);
    for (const directory of descendants) {
      const text = readWholeIfThere(`${directory}/memory.oom_control`) ?? '';
      kills.set(directory, counterIn(text, 'oom_kill') ?? 0);
    }
    for (const rise of this.killCounters.update(kills, 0).values()) this.oomKills += rise;
    return this.oomKills;
  }
}
