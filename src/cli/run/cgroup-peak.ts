import { availableParallelism } from 'node:os';
import { errnoOf, messageOf } from '../../model/errors.js';
import { totalOf } from '../../model/memory.js';
import { counterIn } from '../../targets/kernel-files.js';
import { CgroupFiles, totalIn } from '../../targets/memory/cgroup-files.js';
import { FloorMeter } from '../../targets/memory/floor-meter.js';
import { SharedReads } from '../../targets/memory/shared-reads.js';

/** While page cache stands still, the peak is exact however rare the readings are. */
const PAUSE_MS = { shortest: 10, longest: 100, growth: 1.25 };
/** Readings come faster while the cache or the peak moves by this share of the peak from one to the next. */
const BLURRING_SHARE = 0.02;
/** The counters of a cgroup lag by up to this many events for each CPU. */
const BATCH = 64;
/** Those of the command's process before it was moved in, with room to spare. */
const EARLY_FAULTS = 256;
const FAULTS_TOLERANCE = 1.05;

/** What a command's cgroup has counted. */
export interface Counted {
  /** Of the memory that cannot be reclaimed. */
  readonly peakBytes: number;
  readonly mostBytes: number;
  readonly cacheBytes: number;
  /** Why `peakBytes` may be far too low. */
  readonly whyPartial?: string;
}

/** Follows the peak of the cgroup that a command has to itself. */
export class CgroupPeak {
  private readonly files: CgroupFiles;
  private readonly meter: FloorMeter;
  private readonly highest = { peakBytes: 0, mostBytes: 0, cacheBytes: 0 };
  private last = { cacheBytes: 0, reclaims: NaN, faults: 0 };
  private trouble?: string;
  private timer?: NodeJS.Timeout;

  /** `noteFloor` hears of every reading. */
  constructor(
    directory: string,
    private readonly noteFloor: (bytes: number) => void,
  ) {
    this.files = new CgroupFiles(directory, new SharedReads(() => performance.now()));
    this.meter = new FloorMeter(this.files, true);
    this.read();
  }

  follow(pauseMs = PAUSE_MS.shortest): void {
    this.timer = setTimeout(() => {
      const [{ cacheBytes }, { peakBytes }] = [this.last, this.highest];
      this.read();
      const movedBytes =
        Math.abs(this.last.cacheBytes - cacheBytes) + this.highest.peakBytes - peakBytes;
      const isBlurred = movedBytes > Math.max(this.highest.peakBytes * BLURRING_SHARE, 2 ** 20);
      const nextMs = isBlurred ? 0 : pauseMs * PAUSE_MS.growth;
      if (this.trouble === undefined)
        this.follow(Math.min(Math.max(nextMs, PAUSE_MS.shortest), PAUSE_MS.longest));
    }, pauseMs).unref();
  }

  /** `faults` are those of the command's processes. Any that the cgroup lacks were made outside it. */
  finish(faults: number): Counted {
    clearTimeout(this.timer);
    // The meter may put off one reading.
    this.read();
    this.read();
    this.meter.close();
    const mostFaults =
      this.last.faults * FAULTS_TOLERANCE + BATCH * availableParallelism() + EARLY_FAULTS;
    const whyPartial =
      this.trouble ??
      (faults > mostFaults ? 'some of its processes left its cgroup' : undefined) ??
      (this.highest.mostBytes === Infinity ? 'Linux keeps no peak before 5.19' : undefined);
    return { ...this.highest, whyPartial };
  }

  private read(): void {
    const { files, highest } = this;
    try {
      const stat = files.text('memory.stat') ?? '';
      const reclaims =
        counterIn(stat, 'pgscan') ??
        totalOf(Object.fromEntries(files.upwards('memory.failcnt', 0)));
      const floor = this.meter.read(stat, reclaims > this.last.reclaims);
      if (floor === undefined) return void (this.trouble ??= 'its cgroup was taken away');
      for (const name of ['peakBytes', 'mostBytes', 'cacheBytes'] as const)
        highest[name] = Math.max(highest[name], floor[name]);
      this.last = { cacheBytes: floor.cacheBytes, reclaims, faults: totalIn(stat, 'pgfault') ?? 0 };
      this.noteFloor(floor.nowBytes);
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      this.trouble ??= `its cgroup could not be read: ${messageOf(error)}`;
    }
  }
}
