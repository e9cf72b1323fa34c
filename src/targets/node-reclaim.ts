import { counterIn, numbersIn, readIfThere, stalledPercentIn } from './kernel-files.js';
import { SharedReads } from './memory/shared-reads.js';

/**
 * These rise only when the node itself runs short. `pgscan_direct` and `pgrefill` will not do:
 * Linux 7.2 counts in them what cgroups reclaim at their own limits, and 6.12 does not.
 */
const SHORTAGES = [
  ...['pgscan_kswapd', 'pageoutrun', 'zone_reclaim_success', 'zone_reclaim_failed'],
  ...['allocstall_dma', 'allocstall_dma32', 'allocstall_normal', 'allocstall_movable'],
];
/** These count the scans of cgroups too, on every kernel. */
const ALL_SCANS = ['pgscan_anon', 'pgscan_file'];
/** Well above the watermarks at which kswapd wakes. */
const ROOMY_FREE_SHARE = 0.05;
const SETTING_AGE_MS = 30_000;

export interface NodeCounts {
  /** Rises when reclaim runs because the node is short of memory. */
  readonly shortages: number;
  /** Rises when reclaim runs for any cause, in any cgroup. */
  readonly anyReclaim: number;
}

/** What reclaim does, and can do, on the node as a whole. One reading serves every target. */
export class NodeReclaim {
  readonly reads: SharedReads;

  constructor(
    private readonly procfs: string,
    private readonly sysfs = '/sys',
    readonly nowMs = (): number => performance.now(),
  ) {
    this.reads = new SharedReads(nowMs);
  }

  counts(): NodeCounts {
    return this.reads.get('vmstat', () => {
      const vmstat = this.procFile('vmstat');
      const sumOf = (names: string[]): number =>
        names.reduce((sum, name) => sum + (counterIn(vmstat, name) ?? 0), 0);
      const shortages = sumOf(SHORTAGES);
      return { shortages, anyReclaim: shortages + sumOf(ALL_SCANS) };
    });
  }

  swapBytes(): number {
    return this.reads.get('swaps', () => {
      const devices = this.procFile('swaps').matchAll(/^\S+\s+\w+\s+(\d+)/gm);
      return [...devices].reduce((bytes, [, kib]) => bytes + Number(kib) * 1024, 0);
    });
  }

  /** Reclaim moves pages of any kind to a slower tier of memory, which takes no swap. */
  demotes(): boolean {
    return this.setting('numa/demotion_enabled').startsWith('true');
  }

  hasMultiGenerationalLru(): boolean {
    return (Number(this.setting('lru_gen/enabled')) & 1) === 1;
  }

  /** Before Linux 6.5, the multi-generational LRU counts only the refaults of its last generation. */
  undercountsRefaults(): boolean {
    if (!this.hasMultiGenerationalLru()) return false;
    const [major, minor] = numbersIn(this.sysctl('kernel/osrelease'));
    return !(major > 6 || (major === 6 && minor >= 5));
  }

  /** With a swappiness of 0, a cgroup at its limit is killed rather than swapped. */
  swapsAtLimits(): boolean {
    return parseInt(this.sysctl('vm/swappiness'), 10) !== 0;
  }

  /** Whether one look shows that the node is not short of memory. */
  hasRoom(): boolean {
    const isMuchFree = this.reads.get('meminfo', () => {
      const meminfo = this.procFile('meminfo');
      const kib = (name: string): number => counterIn(meminfo, name) ?? NaN;
      return kib('MemFree:') > kib('MemTotal:') * ROOMY_FREE_SHARE;
    });
    return isMuchFree || this.hasNoStalls();
  }

  /** Nothing has been reclaiming lately: the time spent on it counts as a stall, kswapd's too. */
  hasNoStalls(): boolean {
    return (
      stalledPercentIn(this.reads.get('pressure', () => this.procFile('pressure/memory'))) === 0
    );
  }

  private procFile(name: string): string {
    return readIfThere(`${this.procfs}/${name}`) ?? '';
  }

  private sysctl(name: string): string {
    return this.reads.get(name, () => this.procFile(`sys/${name}`), SETTING_AGE_MS);
  }

  private setting(name: string): string {
    return this.reads.get(
      name,
      () => readIfThere(`${this.sysfs}/kernel/mm/${name}`) ?? '',
      SETTING_AGE_MS,
    );
  }
}
