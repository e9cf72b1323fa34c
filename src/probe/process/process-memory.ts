import { PAGE_BYTES, type ByKind, type PageRange } from '../../model/memory.js';
import { threeRanges } from '../../model/ranges.js';
import type { NativeProcess, ProcessInfo } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { inspectProcess } from '../native/process-rows.js';
import type { Probe } from '../probe.js';
import { rangesOf } from './extents.js';
import { holdProcess, type HeldProcess } from './held-process.js';
import { countHugetlb, mayMapHugetlb } from './hugetlb.js';
import { readMaps, repeatedPages, type Mapping } from './maps.js';
import { ResidentRanges } from './resident-ranges.js';
import { Throttle } from './throttle.js';

/** Tables can be swapped for others without any counter showing it. */
const LONGEST_TRUST_MS = 5000;
const LONGEST_RANGES_TRUST_MS = 30_000;
const MAPS_INTERVAL_MS = 1000;
const UNCHANGED_MAPS_INTERVAL_MS = 60_000;
/** Fewer pages than this are not worth a look at the mappings. A library's segments overlap a little. */
const NOTABLE_REPEATS = 2 ** 21 / PAGE_BYTES;

/** A process's file mappings, four numbers each: start, end, offset and file. */
export type FileMappings = Float64Array;

/** One address space of one process, from when it is first seen until exec or exit. */
export class ProcessMemory implements HeldProcess {
  readonly handle: NativeProcess;
  readonly listedPid: number;
  readonly directory: string;
  info: ProcessInfo;
  /** The same array while unchanged. */
  extents: readonly PageRange[] = [];
  /** In those extents, the huge entries that stand in place of a lowest table. */
  hugeEntries = 0;

  /** It has mapped some part of a file more than once, and the kernel counts each time. */
  repeatsPages = false;

  private filePagesChecked = 0;
  private extentsRead = { shape: '', atMs: -Infinity };
  private narrowed = { shape: '', atMs: -Infinity };
  /** From its page tables, once it may have shared some: the kernel's count is wrong from then on. */
  private countedHugetlbPages?: number;
  private readonly resident: ResidentRanges;
  private readonly mapsThrottle = new Throttle();
  private maps = { count: -1, files: new Float64Array() as FileMappings, three: [] as PageRange[] };

  /** Throws ESRCH for a process that has exited, zombies included. */
  constructor(
    private readonly probe: Probe,
    readonly pid: number,
  ) {
    ({
      handle: this.handle,
      listedPid: this.listedPid,
      directory: this.directory,
    } = holdProcess(pid, probe.procfs));
    try {
      this.info = inspectProcess(probe.walker, this.handle);
      probe.watchLocks.hold(this.listedPid);
    } catch (error) {
      this.handle.close();
      throw error;
    }
    probe.watchers.add(this.info.addressSpaceId);
    this.resident = new ResidentRanges(probe.walker, this.handle);
  }

  get pagesByKind(): ByKind {
    const { anonPages, filePages, shmemPages } = this.info;
    return { anon: anonPages + this.hugetlbPages, file: filePages, shmem: shmemPages };
  }

  get residentPages(): number {
    const { anonPages, filePages, shmemPages } = this.info;
    return anonPages + filePages + shmemPages + this.hugetlbPages;
  }

  private get hugetlbPages(): number {
    return this.countedHugetlbPages ?? Math.max(0, this.info.hugetlbPages);
  }

  /** Reads the counters again. After an exec it starts afresh, and says so. Throws ESRCH after exit. */
  inspect(): { execed: boolean } {
    const info = inspectProcess(this.probe.walker, this.handle);
    const execed = info.addressSpaceId !== this.info.addressSpaceId;
    if (execed) {
      this.probe.watchers.remove(this.info.addressSpaceId);
      this.probe.watchers.add(info.addressSpaceId);
      this.distrustMaps();
      this.countedHugetlbPages = undefined;
      this.repeatsPages = false;
      this.filePagesChecked = 0;
    }
    this.info = info;
    return { execed };
  }

  /** The same, unless it has execed or forked, which it is left to `inspect` to notice. */
  inspectUnlessChanged(): boolean {
    const info = inspectProcess(this.probe.walker, this.handle);
    const isSame =
      info.addressSpaceId === this.info.addressSpaceId &&
      info.forkSequence === this.info.forkSequence;
    if (isSame) this.info = info;
    return isSame;
  }

  updateExtents(): void {
    const shape = this.shape();
    const nowMs = systemClock.nowMs();
    if (shape === this.extentsRead.shape && nowMs - this.extentsRead.atMs < LONGEST_TRUST_MS)
      return;
    this.scanExtents();
    this.extentsRead = { shape, atMs: nowMs };
    this.updateHugetlb();
  }

  /** Finds the extents again, whatever the counters say. Throws ESRCH. */
  scanExtents(): readonly PageRange[] {
    const { bounds, hugeEntries } = this.probe.walker.scanExtents(this.handle);
    const isSame =
      bounds.length === 2 * this.extents.length &&
      this.extents.every(
        ({ start, end }, i) => start === bounds[2 * i] && end === bounds[2 * i + 1],
      );
    this.hugeEntries = hugeEntries;
    return isSame ? this.extents : (this.extents = rangesOf(bounds));
  }

  /** Looks at the mappings whenever the pages of files have grown by a quarter. Throws ESRCH. */
  updateRepeats(): void {
    const pages = this.info.filePages + this.info.shmemPages;
    if (this.repeatsPages || pages < this.filePagesChecked * 1.25 + 4 * NOTABLE_REPEATS) return;
    this.filePagesChecked = pages;
    this.distrustMaps();
    this.updateMaps(0);
  }

  /** Has the mappings read again when they are next wanted. */
  distrustMaps(): void {
    this.mapsThrottle.hurry();
  }

  /** `processes` is how many its target has, which share the cost. */
  residentRanges(processes: number): PageRange[] {
    const nowMs = systemClock.nowMs();
    const changed =
      this.extentsRead.shape !== this.narrowed.shape ||
      nowMs - this.narrowed.atMs > LONGEST_RANGES_TRUST_MS;
    if (changed) this.narrowed = { shape: this.extentsRead.shape, atMs: nowMs };
    return this.resident.update(this.extents, changed, processes);
  }

  threeRanges(): PageRange[] {
    this.updateMaps(0);
    return this.maps.three;
  }

  fileMappings(): FileMappings {
    this.updateMaps(
      this.info.mappings === this.maps.count ? UNCHANGED_MAPS_INTERVAL_MS : MAPS_INTERVAL_MS,
    );
    return this.maps.files;
  }

  readMaps(): Mapping[] {
    try {
      return readMaps(this.directory);
    } finally {
      // The directory goes by number. This throws if the number may be another process's by now.
      this.probe.walker.inspect(this.handle);
    }
  }

  close(): void {
    this.probe.watchers.remove(this.info.addressSpaceId);
    this.probe.watchLocks.release(this.listedPid);
    this.handle.close();
  }

  private shape(): string {
    const { addressSpaceId, tableBytes, mappings, hugetlbPages } = this.info;
    return `${addressSpaceId} ${tableBytes} ${mappings} ${hugetlbPages} ${this.residentPages}`;
  }

  private updateHugetlb(): void {
    const isCounted = this.countedHugetlbPages !== undefined;
    if (!isCounted && !mayMapHugetlb(this.info, this.extents)) return;
    const found = countHugetlb(this.probe.walker, this.handle, this.extents, this.fileMappings());
    if (isCounted || found.mayShareTables) this.countedHugetlbPages = found.pages;
  }

  private updateMaps(leastMs: number): void {
    this.mapsThrottle.run(leastMs, () => {
      const mappings = this.readMaps();
      const files = mappings
        .filter(({ file }) => file !== 0)
        .flatMap(({ start, end, offset, file }) => [start, end, offset, file]);
      this.repeatsPages ||= repeatedPages(mappings) > NOTABLE_REPEATS;
      this.maps = {
        count: this.info.mappings,
        files: Float64Array.from(files),
        three: threeRanges(mappings),
      };
    });
  }
}
